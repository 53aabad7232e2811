"""Frameworks of management, each as data. Light to import, as all settings are."""
