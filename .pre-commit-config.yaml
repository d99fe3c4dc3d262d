# The checks of .ci/run, from the active environment, so that their versions are those of the `test` extra.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff check, entry: ruff check, language: system, types_or: [python, jupyter]}
      - {id: format, name: ruff format, entry: ruff format --check, language: system, types_or: [python, jupyter]}
      - {id: mypy, name: mypy, entry: mypy, language: system, files: ^engine/, pass_filenames: false}
      - {id: imports, name: imports, entry: lint-imports --no-cache, language: system, files: ^engine/, pass_filenames: false}
