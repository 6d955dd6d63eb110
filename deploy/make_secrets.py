#!/usr/bin/env python3
"""Write passwords and a TLS certificate for the Compose stack. Needs the openssl command."""

import argparse
import base64
import hashlib
import ipaddress
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

USERS = ("daemon", "publisher", "subscriber")


def mosquitto_hash(password: str) -> str:
    salt, rounds = secrets.token_bytes(12), 101
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, rounds)
    return f"$7${rounds}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host)}"
    except ValueError:
        return f"DNS:{host}"


def write_secrets(folder: Path, hosts: list[str]) -> None:
    names = ",".join(map(alternative_name, ["localhost", "127.0.0.1", "mosquitto", *hosts]))
    (folder / "mosquitto").mkdir()
    certificate, key = folder / "mosquitto/server.crt", folder / "mosquitto/server.key"
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-days",
            "825",
            "-subj",
            "/CN=firstprint broker",
            "-addext",
            f"subjectAltName={names}",
            "-keyout",
            key,
            "-out",
            certificate,
        ],
        check=True,
        capture_output=True,
    )
    password = {name: secrets.token_hex(24) for name in (*USERS, "redis", "grafana", "session")}
    redis_hash = hashlib.sha256(password["redis"].encode()).hexdigest()
    files = {
        "mosquitto/passwords": [f"{user}:{mosquitto_hash(password[user])}" for user in USERS],
        "users.acl": [
            # Nobody can log in as it. Redis 7.0 replays its append-only file as this user, though,
            # and drops every transaction unless it has the rights.
            "user default off ~* &* +@all",
            f"user firstprint on #{redis_hash} ~* +@all -@dangerous +config|get +info",
        ],
        "firstprint.env": [
            f"FIRSTPRINT_MQTT=mqtt://daemon:{password['daemon']}@mosquitto:1883"
            f"?session={password['session'][:16]}",
            f"FIRSTPRINT_REDIS=redis://firstprint:{password['redis']}@redis:6379",
        ],
        "grafana.env": [f"GF_SECURITY_ADMIN_PASSWORD={password['grafana']}"],
    }
    for user in USERS[1:]:
        url = f"mqtts://{user}:{password[user]}@localhost:8883?cafile={certificate.absolute()}"
        files[f"{user}.url"] = [url]
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    # The containers' users must read these. The folder above them keeps others out.
    for path in folder.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hosts", nargs="*", help="further names that clients know the broker by")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "secrets")
    arguments = parser.parse_args()
    try:
        arguments.folder.mkdir(mode=0o700)
    except OSError as error:
        sys.exit(f"cannot create {arguments.folder}: {error.strerror}")
    try:
        write_secrets(arguments.folder, arguments.hosts)
    except (OSError, subprocess.CalledProcessError) as error:
        shutil.rmtree(arguments.folder)
        sys.exit(f"nothing was written: {error}")
    print(f"Wrote {arguments.folder}")


if __name__ == "__main__":
    main()
