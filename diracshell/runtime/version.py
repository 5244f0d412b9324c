"""The version of the package. Raise it whenever numbers change: a study mixes no two versions."""

VERSION = "0.3.0"
