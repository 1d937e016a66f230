"""Reading files of about 3 MB, the size of the largest public ones, and of ten times that."""

import io
import json
import resource
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import xlsxwriter

from benchmarks.timing import report
from dewitt import catalog

TENORS = range(1, 51)


def days(count):
    return [str(date(1650, 1, 1) + timedelta(day)) for day in range(count)]


def rate(row, tenor):
    return round(2 + tenor / 20 + row % 997 / 1000, 4)


def wide(size):
    rows = (f"{day},{','.join(str(rate(n, t)) for t in TENORS)}" for n, day in enumerate(days(9500 * size)))
    return "\n".join(["Date," + ",".join(f"SVENY{tenor:02}" for tenor in TENORS), *rows]).encode()


def long(size):
    key = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{}Y"
    rows = (f"{key.format(t)},{day},{rate(n, t)}" for t in TENORS for n, day in enumerate(days(1200 * size)))
    return "\n".join(["KEY,TIME_PERIOD,OBS_VALUE", *rows]).encode()


def prices(size):
    rows = (
        f"{day},{','.join(str(50 * rate(n, t))[:6] for t in TENORS)}"
        for n, day in enumerate(days(9500 * size))
    )
    return "\n".join(["Date," + ",".join(f"Fund {number}" for number in TENORS), *rows]).encode()


def workbook(size):
    """As many cells as the largest public one."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Date", *(f"{tenor}Y" for tenor in TENORS)])
        for row, day in enumerate(days(5400 * size), 1):
            sheet.write_row(row, 0, [day, *(rate(row, tenor) for tenor in TENORS)])
    return content.getvalue()


FILES = {wide: "yield-history", long: "yield-history", prices: "price-history", workbook: "yield-history"}


def usage():
    """Processor seconds and peak megabytes, with those of the process that opens a workbook."""
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    own = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return sum(each.ru_utime + each.ru_stime for each in both), (
        int(own.split()[1]) + both[1].ru_maxrss
    ) / 1000


def read_one(kind, path):
    read = catalog.file_kind(kind)
    read(b"Date,1Y\n2024-01-31,4")
    before = usage()
    read(path)
    print(json.dumps([after - earlier for after, earlier in zip(usage(), before, strict=True)]))


def measure(kind, path):
    command = [sys.executable, "-m", "benchmarks.reading", kind, str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        for write, kind in FILES.items():
            costs = []
            for size in (1, 10):
                megabytes = path.write_bytes(write(size)) / 1e6
                costs.append(measure(kind, path))
            for small, large, unit in zip(*costs, ("s of processor time", "MB of memory"), strict=True):
                label = f"{write.__name__}, {megabytes:.0f} MB: {large:.3g} {unit}, over a tenth of the file"
                report(label, large / small, at_most=12)


if __name__ == "__main__":
    read_one(*sys.argv[1:]) if sys.argv[1:] else main()
