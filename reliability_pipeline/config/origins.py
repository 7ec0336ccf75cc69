"""The values that say where a source is. A message never repeats one, since it may hold a secret."""

import re
from typing import Annotated, Any
from urllib.parse import unquote_plus

from pydantic import AfterValidator, BeforeValidator, Field

# As in user:password@server, or ?password=...
_PASSWORD = re.compile(r"^[^/]*//[^/]*:.*@|[?&;]\s*\w*(pass(word|wd)?|pwd|secret|token)\s*=", re.I | re.S)
# After the server and a colon, something that is not digits, or nothing.
_BAD_PORT = re.compile(r"[^/]*//[^/?]*:\d*[^\d/?\]][^\]/?]*([/?]|$)|[^/]*//[^/?]*:([/?]|$)")
# After any blanks, brackets and comments.
_SELECT = re.compile(r"(\s|\(|--.*\n|/\*(?s:.*?)\*/)*+(select|with)\b", re.IGNORECASE)


def _url(url: Any) -> str:
    if not isinstance(url, str) or not re.match(r"\w[\w+]*://", url):
        raise ValueError('give a SQLAlchemy URL, such as "postgresql://reader@server/plant" or "sqlite:///plant.db"')
    if url.startswith("sqlite"):
        if re.match(r"[^/]*//[^/]", url):
            raise ValueError('write three slashes before the name of a SQLite file, as in "sqlite:///plant.db"')
    elif _PASSWORD.search(unquote_plus(url)):
        raise ValueError(
            "a password must not be written here. Remove it, put it in an environment variable, "
            'and name that, as in password_env = "PLANT_DB_PASSWORD"'
        )
    elif _BAD_PORT.match(url):
        raise ValueError("the port after the server's name must be a number")
    return url


def _path(path: str) -> str:
    if re.match(r"\w[\w+]+://", path):
        raise ValueError("this is a URL. Give the path of a file or, for a database, set url in its place")
    return path


def _variable(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError('give the name of an environment variable, such as "PLANT_DB_PASSWORD", not the password')
    return name


def _query(query: str) -> str:
    if not _SELECT.match(query):
        raise ValueError("give one statement that begins with SELECT or WITH")
    return query


FilePath = Annotated[str, Field(min_length=1), AfterValidator(_path)]
DatabaseUrl = Annotated[str, BeforeValidator(_url)]
Query = Annotated[str, AfterValidator(_query)]
Variable = Annotated[str, BeforeValidator(_variable)]
