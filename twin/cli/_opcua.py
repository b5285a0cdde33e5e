"""`hypotwin opcua`: certificates, and the address space as files."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._common import DataDirOption, JsonOption, SiteOption, console, print_json
from twin.errors import InputError
from twin.text import printable

if TYPE_CHECKING:
    from twin.gateway.opcua import Certificates, Trust

app = typer.Typer(help="Certificates of the OPC UA server, and exports of its nodes.", no_args_is_help=True)
Client = Annotated[str, typer.Argument(help="A thumbprint from `clients`, or a certificate file.")]


def _certificates(site: Path | None, data_dir: Path | None) -> "Certificates":
    from twin.gateway.opcua import Certificates
    from twin.settings import load_site

    return Certificates(load_site(site, data_dir=data_dir).data_dir)


@app.command()
def certificate(
    host: Annotated[
        list[str] | None, typer.Option(help="A name or address by which clients reach it.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long the certificate is valid.")] = 1825,
    replace: Annotated[bool, typer.Option("--replace", help="Every client must then trust it anew.")] = False,
    site: SiteOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create the server's certificate and key."""
    from twin.gateway.opcua import thumbprint

    store = _certificates(site, data_dir)
    if (store.own.exists() or store.key.exists()) and not replace:
        raise InputError(f"{store.own}: exists already; add --replace to make a new one")
    try:
        made = thumbprint(store.create(host or [], days))
    except ValueError as error:
        raise InputError(f"--host: {error}") from None
    print_json({"file": str(store.own), "thumbprint": made}) if as_json else console().print(
        f"{store.own}: {made}"
    )


def _trust(site: Path | None, data_dir: Path | None) -> "Trust":
    from twin.gateway.opcua import Certificates, Trust
    from twin.settings import load_site

    settings = load_site(site, data_dir=data_dir)
    return Trust(Certificates(settings.data_dir), lists_required=settings.opcua.require_revocation_lists)


@app.command()
def clients(site: SiteOption = None, data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """List the certificates of clients and authorities, each as it would be judged now."""
    from twin.gateway.opcua import thumbprint

    judge = _trust(site, data_dir)
    rows = [
        {
            "state": state,
            "thumbprint": thumbprint(client),
            "expires": f"{client.not_valid_after_utc:%Y-%m-%d}",
            "subject": client.subject.rfc4514_string(),
            "reason": reason,
        }
        for state, client, reason in judge.listing()
    ]
    line = "{state:<9} {thumbprint}  until {expires}  {subject!r}  {reason}"
    lines = (printable(line.format(**row)).rstrip() for row in rows)
    print_json(rows) if as_json else console().print("\n".join(lines) or "no client has been seen")
    for problem in judge.unreadable:
        print(f"warning: {problem}", file=sys.stderr)


@app.command()
def trust(client: Client, site: SiteOption = None, data_dir: DataDirOption = None) -> None:
    """Let a client connect. Compare the thumbprint with the one that the client shows."""
    from twin.gateway.opcua import is_only_an_authority

    store = _certificates(site, data_dir)
    if is_only_an_authority(found := store.find(client)):
        raise InputError(f"{client}: an authority, not a client; add it with `hypotwin opcua authority`")
    store.file(found, "trusted")
    for state, listed, reason in _trust(site, data_dir).listing():
        if listed == found and state != "trusted":
            print(f"warning: it is still refused, since it {printable(reason)}", file=sys.stderr)


@app.command()
def distrust(client: Client, site: SiteOption = None, data_dir: DataDirOption = None) -> None:
    """Refuse a client, or all those of an authority. Their sessions end at once."""
    store = _certificates(site, data_dir)
    store.file(store.find(client), "distrusted")


@app.command()
def authority(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Certificates and revocation lists, PEM or DER.")
    ],
    site: SiteOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Trust the clients of a certificate authority, or renew its revocation list."""
    _trust(site, data_dir).add_authorities(files)
    for state, listed, reason in _trust(site, data_dir).listing():
        if state == "authority":
            console().print(
                printable(reason or f"{listed.subject.rfc4514_string()} has a current revocation list")
            )


@app.command()
def export(
    presses: Annotated[list[Path], typer.Argument(metavar="PRESS...")],
    nodeset: Annotated[Path | None, typer.Option(help="Write our nodes as NodeSet2 XML.")] = None,
    tags: Annotated[Path | None, typer.Option(help="Write the variables as CSV.")] = None,
) -> None:
    """Export the address space, to set up SCADA before the twin runs."""
    import asyncio

    from twin.gateway.opcua import describe
    from twin.settings import load_press
    from twin.text import write_text

    if nodeset is None and tags is None:
        raise InputError("name a file with --nodeset or --tags")
    for path, text in zip(
        (nodeset, tags), asyncio.run(describe([load_press(p) for p in presses])), strict=True
    ):
        if path is not None:
            write_text(path, text)
