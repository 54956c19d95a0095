"""The routes for users' tokens, a study's owner, and who changed it."""

from typing import Any

from flask import Response
from pydantic import Field

from evosift.coordinator.api.operations import STUDY, Routes, catalog, changed, read_body
from evosift.coordinator.api.schemas import PageQuery, Reply, Summary
from evosift.models.schema import Block, Name, validate

_TOKENS = "/api/v1/tokens"


class NewToken(Block):
    user: Name
    read_only: bool = False


class NewOwner(Block):
    owner: Name | None = Field(description="A user who has a token, or null for nobody.")


class Token(Reply):
    user: str
    read_only: bool
    created: str


class GivenToken(Token):
    token: str = Field(description="It is not stored, and cannot be shown again.")


class TokenList(Reply):
    tokens: list[Token]


class Action(Reply):
    id: int
    time: str
    by: str
    action: str
    details: list[str]


class History(Reply):
    history: list[Action]
    next: int | None


def register(routes: Routes) -> None:
    @routes.add("POST", _TOKENS, {201: GivenToken}, body=NewToken, right="server")
    def add_token() -> Any:
        """Give a user a token."""
        wanted = validate(NewToken, read_body())
        return catalog().add_token(wanted.user, wanted.read_only), 201

    @routes.add("GET", _TOKENS, {200: TokenList}, right="server")
    def tokens() -> Any:
        """List the users who have a token."""
        return {"tokens": catalog().tokens()}

    @routes.add("DELETE", f"{_TOKENS}/<user>", {204: []}, right="server")
    def revoke_token(user: str) -> Any:
        """End a user's token and its sessions at once. The user's studies go on."""
        catalog().revoke_token(user)
        return Response(status=204)

    @routes.add("POST", f"{STUDY}/transfer", {200: Summary}, body=NewOwner)
    def transfer(name: str) -> Any:
        """Give a study another owner."""
        return changed(catalog().transfer(name, validate(NewOwner, read_body()).owner))

    @routes.add("GET", f"{STUDY}/history", {200: History}, query=PageQuery)
    def history(name: str, query: PageQuery) -> Any:
        """Who changed a study, and how, from the first change on."""
        found = catalog().history(name, query.after, query.limit + 1)
        return {"history": found[: query.limit], "next": found[-2]["id"] if len(found) > query.limit else None}
