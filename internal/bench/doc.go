// Package bench times whole coffer processes beside age, pass and
// keepassxc-cli. It has only benchmarks; "make bench" runs them, and
// docs/performance.md has the method and the figures.
package bench
