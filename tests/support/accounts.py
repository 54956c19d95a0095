def account(postgres, user, password, database):
    """Give a test's PostgreSQL a database whose owner must log in with this password."""
    import psycopg
    from psycopg import sql

    rules = postgres.folder / "data/pg_hba.conf"
    rules.write_text(f"host all {user} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(host="127.0.0.1", port=postgres.port, user="postgres", autocommit=True) as connection:
        connection.execute(f"DROP DATABASE IF EXISTS {database} WITH (FORCE)")
        connection.execute(f"DROP ROLE IF EXISTS {user}")
        connection.execute(sql.SQL(f"CREATE ROLE {user} LOGIN PASSWORD {{}}").format(password))
        connection.execute(f"CREATE DATABASE {database} OWNER {user}")
        connection.execute("SELECT pg_reload_conf()")
