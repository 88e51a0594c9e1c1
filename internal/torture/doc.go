// Package torture has no code, only tests that maltreat the built binary:
// kills, failed writes, a full disk, rival writers, damaged files, and a search
// for leaks. They run on Linux, small by default and at full size with
// COFFER_TORTURE=full. docs/reliability.md has the method and the counts.
package torture
