"""Sizing a fence radar from what it must see."""
