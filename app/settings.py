"""The `DEWITT_*` variables."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.cores import usable_cores
from app.jobs.broker_address import split_tls
from dewitt.core.errors import Fault, InputError

MEGABYTE = 1_000_000


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DEWITT_", env_ignore_empty=True, frozen=True)

    home: Path = user_data_path("dewitt", appauthor=False)
    database_url: str | None = None
    broker_url: str | None = None
    workers: int = Field(default_factory=usable_cores, ge=0)
    lease_seconds: float = Field(15, ge=1)
    max_attempts: int = Field(3, ge=1)

    max_body_mb: float = Field(32, gt=0)
    max_upload_mb: float = Field(256, gt=0)
    max_unpacked_mb: float = Field(1024, gt=0)
    max_json_depth: int = Field(32, ge=8, le=200)
    max_array_length: int = Field(1_000_000, ge=1)
    max_job_core_hours: float = Field(24, gt=0)
    max_unfinished_jobs: int = Field(10_000, ge=1)

    behind_loopback_port: bool = False
    log_level: str = Field("info", pattern="(?i)^(debug|info|warning|error)$")

    @property
    def database(self) -> str:
        return self.database_url or f"sqlite:///{self.home.expanduser() / 'dewitt.db'}"


def load_settings() -> Settings:
    try:
        settings = Settings()
    except ValidationError as error:
        faults = [Fault(f"DEWITT_{detail['loc'][0]}".upper(), detail["msg"]) for detail in error.errors()]
        raise InputError(*faults) from None
    if settings.broker_url:
        split_tls(settings.broker_url)
    if settings.broker_url and not settings.database_url:
        raise InputError.at(
            "DEWITT_DATABASE_URL",
            "required with DEWITT_BROKER_URL: the service and its workers must share one database, such as "
            "postgresql://dewitt@localhost/dewitt",
        )
    return settings
