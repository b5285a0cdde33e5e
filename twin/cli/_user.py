"""`hypotwin user`: who may sign in to OPC UA and the page."""

from typing import Annotated

import typer

from twin.cli._common import DataDirOption, JsonOption, SiteOption, console, print_json, read_password
from twin.gateway.users import Role, Users

app = typer.Typer(help="Add, list and remove users of OPC UA and the page.", no_args_is_help=True)


def _users(site: SiteOption, data_dir: DataDirOption) -> Users:
    from twin.settings import load_site

    return Users(load_site(site, data_dir=data_dir).data_dir)


@app.command()
def add(
    name: str,
    role: Annotated[Role, typer.Option(help="Only an operator may acknowledge and command.")] = Role.VIEWER,
    site: SiteOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Add a user, or change one. The password is asked for, or read from standard input."""
    users = _users(site, data_dir)
    users.add(name, read_password(confirm=True), role)
    console().print(f"{users.path}: {name} is now {'an' if role is Role.OPERATOR else 'a'} {role}")


@app.command()
def remove(name: str, site: SiteOption = None, data_dir: DataDirOption = None) -> None:
    """Remove a user. Their sessions end at once."""
    _users(site, data_dir).remove(name)


@app.command("list")
def list_(site: SiteOption = None, data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """List the users and their roles."""
    roles = _users(site, data_dir).roles()
    if as_json:
        print_json([{"name": name, "role": role} for name, role in roles.items()])
    else:
        console().print("\n".join(f"{role:<9} {name}" for name, role in roles.items()) or "no users")
