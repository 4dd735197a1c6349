"""`python -m lobstergrowth`."""

from lobstergrowth.cli import main

if __name__ == "__main__":
    main()
