"""The server's own certificate, and the clients' that are trusted or were rejected."""

import hashlib
import ipaddress
import socket
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from twin.errors import InputError
from twin.text import write_text

_PEM = serialization.Encoding.PEM
_MOST_REJECTED = 100  # so that unknown clients cannot fill the disk


def read_certificate(path: Path) -> x509.Certificate:
    try:
        data = path.read_bytes()
        return (
            x509.load_pem_x509_certificate(data)
            if b"-----BEGIN" in data
            else x509.load_der_x509_certificate(data)
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: not a certificate in PEM or DER form ({error})") from None


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, because that is what OPC UA clients show. Trust compares whole certificates."""
    return hashlib.sha1(
        certificate.public_bytes(serialization.Encoding.DER), usedforsecurity=False
    ).hexdigest()


class Certificates:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "pki"
        self.own, self.key = self._folder / "server.pem", self._folder / "server-key.pem"

    def create(self, hosts: Iterable[str], days: int, uri: str | None = None) -> x509.Certificate:
        machine, now = socket.gethostname(), datetime.now(UTC)
        names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(uri or f"urn:{machine}:hypotwin")]
        for host in dict.fromkeys([machine, "localhost", "127.0.0.1", *hosts]):
            try:
                names.append(x509.IPAddress(ipaddress.ip_address(host)))
            except ValueError:
                names.append(x509.DNSName(host.encode("idna").decode()))
        key = rsa.generate_private_key(65537, 2048)
        subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"hypotwin on {machine}"[:64])])
        builder = x509.CertificateBuilder(
            subject,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            now - timedelta(days=1),
            now + timedelta(days=days),
        )
        for extension, critical in (
            (x509.SubjectAlternativeName(names), False),
            (x509.BasicConstraints(ca=False, path_length=None), True),
            (x509.KeyUsage(True, True, True, True, False, True, False, False, False), True),
            (
                x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]),
                False,
            ),
            (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False),
        ):
            builder = builder.add_extension(extension, critical)
        certificate = builder.sign(key, hashes.SHA256())
        secret = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        write_text(self.key, secret.decode(), private=True)
        write_text(self.own, certificate.public_bytes(_PEM).decode())
        return certificate

    def application_uri(self) -> str:
        if not (self.own.is_file() and self.key.is_file()):
            raise InputError(
                f"{self.own}: an encrypted OPC UA server needs a certificate; make one with "
                '`hypotwin opcua certificate`, or opt out with security = "none" under [opcua]'
            )
        try:
            names = (
                read_certificate(self.own)
                .extensions.get_extension_for_class(x509.SubjectAlternativeName)
                .value
            )
            return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            raise InputError(f"{self.own}: names no application URI; make a new one") from None

    def listed(self, state: str) -> dict[Path, x509.Certificate]:
        """The "trusted" or the "rejected" clients. A file that is no certificate is passed over."""
        found = {}
        for path in sorted((self._folder / state).glob("*")):
            with suppress(InputError):
                found[path] = read_certificate(path)
        return found

    def admits(self, der: bytes) -> bool:
        """Whether a client is trusted and in date. If not, its certificate is kept for review."""
        certificate = x509.load_der_x509_certificate(der)
        if certificate in self.listed("trusted").values():
            return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc
        rejected = self.listed("rejected")
        if certificate in rejected.values():
            return False  # a client that keeps trying must not keep the disk busy
        with suppress(InputError, OSError):
            for old in sorted(rejected, key=lambda path: path.stat().st_mtime)[: 1 - _MOST_REJECTED]:
                old.unlink()
            self.file(certificate, "rejected")
        return False

    def find(self, wanted: str) -> x509.Certificate:
        """A certificate file, or the one listed client whose thumbprint starts so."""
        if Path(wanted).is_file():
            return read_certificate(Path(wanted))
        known = {*self.listed("rejected").values(), *self.listed("trusted").values()}
        found = [one for one in known if len(wanted) >= 8 and thumbprint(one).startswith(wanted.lower())]
        if len(found) != 1:
            raise InputError(
                f"{wanted!r} is no file, nor 8 or more digits of a thumbprint in `hypotwin opcua clients`"
            )
        return found[0]

    def file(self, certificate: x509.Certificate, state: str) -> None:
        write_text(
            self._folder / state / f"{thumbprint(certificate)}.pem", certificate.public_bytes(_PEM).decode()
        )
        for path, other in self.listed("rejected" if state == "trusted" else "trusted").items():
            if other == certificate:
                path.unlink()
