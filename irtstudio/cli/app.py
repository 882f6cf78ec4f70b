"""`irtstudio [FILE]`: the app."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="Data, or a saved study, to open.")
    parser.add_argument("--port", type=int, metavar="N", help="The port to listen on; by default a free one.")
    parser.add_argument("--no-browser", action="store_true", help="Print the address without opening a browser.")
    parser.add_argument("--classroom", action="store_true", help="Open on the lessons.")
    room = parser.add_argument_group("serving a room")
    room.add_argument("--room", action="store_true", help="Let other machines in, if they have the access token.")
    room.add_argument("--address", help="The address to listen on, with --room.")
    room.add_argument("--token", help="The access token, with --room; by default a random one.")


def main(arguments: argparse.Namespace) -> int:
    from irtstudio.ui.server import serve

    serve(
        arguments.file,
        port=arguments.port,
        browser=not arguments.no_browser,
        room=arguments.room,
        address=arguments.address,
        token=arguments.token,
        view="lessons" if arguments.classroom else None,
    )
    return 0
