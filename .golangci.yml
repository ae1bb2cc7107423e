version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usetesting
  settings:
    misspell:
      mode: restricted
  exclusions:
    presets:
      - std-error-handling # Close on files that were read, and printing
    rules:
      # avo is designed to be imported with a dot, so that it reads as assembly.
      - path: _gen/
        text: dot.imports

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
