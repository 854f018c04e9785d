"""One seeded generator of small scenarios, for the tests in `tests/invariants`.

| module | job |
|---|---|
| `keys` | the table of keys, with small values and what each needs. A new key joins here |
| `files` | the files and plug-ins that those values name |
| `edits` | what a dotted key means, as plain edits of dictionaries. It is the tests' oracle |
| `drawing` | draws scenarios, studies and overrides from the table |
| `spellings` | other ways to write the same scenario |
| `outcomes` | runs scenarios through the public interface, and compares what comes out |
| `examples` | turns a check into a quick and a slow Hypothesis test |
"""
