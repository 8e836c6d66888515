"""Bringing layers of any grid and CRS onto one grid."""
