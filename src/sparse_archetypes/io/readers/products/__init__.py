"""Satellite and airborne products as they are delivered: one module a product."""
