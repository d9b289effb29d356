"""Changes a log behind the daemon's back."""

import sqlite3
from contextlib import closing


def edit(db, statement, *values):
    with closing(sqlite3.connect(db)) as sql, sql:
        return sql.execute(statement, values).fetchall()
