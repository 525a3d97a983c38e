"""Subscribing and publishing: types, QoS, bytes, and pairing by stamp."""
