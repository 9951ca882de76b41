"""The tutorial's code blocks. Its small tracker also makes the tests of long jobs quick."""

from support.manual import examples

_BLOCKS = [example.text for example in examples("tutorial.md")]
TRACKER, _STEPS, USER_TESTS, _RUN_TESTS, MIMO_TRACKER, MIMO_COMMANDS = _BLOCKS
COMMANDS = _STEPS, _RUN_TESTS
