"""The penalised scan: which blocks of points moved, among too many to try every subset."""

from monitor.geodesy.scan.joint import Block
from monitor.geodesy.scan.scanner import Scanner

__all__ = ["Block", "Scanner"]
