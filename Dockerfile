# Any Debian-like image in which `python` is 3.11 or later will do.
ARG BASE=python:3.11-slim

FROM $BASE AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/dewitt \
    && /opt/dewitt/bin/pip install --no-cache-dir --no-compile --constraint constraints.txt . \
    && /opt/dewitt/bin/pip uninstall --yes pip setuptools
# The packages' own tests, large samples and sources for compilers; Arrow's network code and spare copies;
# and fontTools' accelerators, each of which has a twin in Python.
RUN cd /opt/dewitt/lib/python*/site-packages \
    && find . -type d \( -name tests -o -name __pycache__ \) -prune -exec rm -r {} + \
    && find . -type f \( -name '*.py[xi]' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.[ach]' -o -name '*.cpp' \) -delete \
    && find chainladder/utils/data statsmodels/datasets sklearn/datasets -type f -size +60k ! -name '*.py' ! -name '*.so' -delete \
    && rm -rf pyarrow/include pyarrow/src pyarrow/*flight* pyarrow/*s3* pyarrow/libarrow_python*.so pyarrow/libarrow_python*.so.*.*.* \
    && find fontTools -name '*.so' -delete

FROM $BASE
RUN useradd --system --uid 10001 --create-home dewitt
COPY --from=build /opt/dewitt /opt/dewitt
# Bytecode is kept only for the modules that are used.
ENV PATH=/opt/dewitt/bin:$PATH \
    NUMBA_CACHE_DIR=/home/dewitt/kernels \
    PYTHONPYCACHEPREFIX=/home/dewitt/bytecode \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/dewitt
# For the processor that builds the image. Another type compiles its own on first use.
RUN dewitt compile
RUN python -c "import app.cli.serve, app.jobs.node, app.store.deadlines, matplotlib.figure, xlsxwriter"
EXPOSE 8000
CMD ["dewitt", "serve", "--host", "0.0.0.0", "--port", "8000"]
