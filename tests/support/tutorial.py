"""The tutorial's code blocks. Its small tracker also makes the tests of long jobs quick."""

from support.manual import examples

TRACKER, _STEPS, USER_TESTS, _RUN_TESTS = (example.text for example in examples("tutorial.md"))
COMMANDS = _STEPS, _RUN_TESTS
