"""Tests for gross errors, and the strategies that find them. Nothing here factorises by itself."""
