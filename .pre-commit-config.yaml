# `make hooks` installs these. They run the tools in .venv, so they cannot disagree with CI.
default_install_hook_types: [pre-commit, pre-push]
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make --silent lint
        language: system
        types_or: [python, toml]
        pass_filenames: false
        stages: [pre-commit]
      - id: quick
        name: make quick
        entry: make --silent quick
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-push]
