from ..geometry.mounting import parse_mounting

__all__ = ["parse_mounting"]
