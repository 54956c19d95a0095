from urllib.parse import quote

import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st
from redis.connection import parse_url

from evosift.models.errors import InputError
from evosift.models.urls import checked_redis_url, with_encoded_password, without_password
from evosift.workers.celery_app import make_app

PASSWORDS = st.text(st.sampled_from("@:/?#;%[]&=+$ \\\n'\"é0aF") | st.characters(codec="utf-8"), min_size=1)


def as_read(password):
    """The host and password that redis-py, kombu and SQLAlchemy each find."""
    broker = checked_redis_url(f"redis://:{password}@host:1/0")
    by_redis, by_kombu = parse_url(broker), make_app(broker).connection_for_write()
    by_sql = sa.make_url(with_encoded_password(f"postgresql://user:{password}@host:1/db?sslmode=require"))
    return {
        (by_redis["host"], by_redis["password"]),
        (by_kombu.hostname, by_kombu.password),
        (by_sql.host, by_sql.password),
    }


@given(PASSWORDS)
def test_every_library_reads_an_encoded_password_alike(password):
    assert as_read(quote(password, safe="")) == {("host", password)}


@given(PASSWORDS.map(lambda text: text.replace("?", "!").replace("%", "%z")))
def test_a_password_need_not_be_encoded(password):
    assert as_read(password) == {("host", password)}


@given(PASSWORDS, st.sampled_from(["redis://:{}@host:1/0", "redis://me:{}@host:1/0", "redis://host:1/0?password={}"]))
def test_no_part_of_a_password_is_shown(password, form):
    assert without_password(form.format(password)) in ("redis://host:1/0", "redis://...")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rediss://[::1]:6380/0?ssl_password=secret", "rediss://[::1]:6380/0"),
        ("postgresql+psycopg://me:se/cr@et@db.example/x", "postgresql+psycopg://db.example/x"),
        ("postgresql:///x?host=/run", "postgresql:///x"),
        (":secret@host:6379", "host:6379"),
        ("redis://:123secret", "redis://..."),
        ("postgresql://me:secret/x", "postgresql://me..."),
        ("host:6379,password=secret", "host..."),
    ],
)
def test_what_is_shown(url, shown):
    assert without_password(url) == shown


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("amqp://:secret@host/0", "amqp://host/0 is not a Redis address"),
        ("redis://:secret", "is not a Redis address"),
        ("redis://:secret@host:99999/0", "is not a Redis address"),
        ("redis://:secret@host/first", "is not a Redis address"),
        ("redis://:secret@one;two/0", "is not a Redis address"),
        ("redis://host/0?password=secret", "is not a Redis address"),
        ("redis://:secret?@host/0", "as %3F"),
        ("rediss://host/0?ssl_ca_cert=secret", 'did you mean "ssl_ca_certs"'),
        ("rediss://:secret@host/0?ssl_ca_certs=/no/such.crt", "/no/such.crt cannot be read"),
        ("rediss://:secret@host/0?ssl_cert_reqs=CERT_NONE", "must be required or none"),
    ],
)
def test_an_address_that_cannot_work_is_refused(url, message):
    with pytest.raises(InputError, match=message) as caught:
        checked_redis_url(url)
    assert "secret" not in str(caught.value)
