version: "2"
linters:
  default: standard
  enable: [errorlint, unconvert]
  settings:
    errcheck:
      # Talk goes to stderr, and data through a writer whose first error is checked at the end.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
