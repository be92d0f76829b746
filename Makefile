# `make demo` and `make test` first install whatever they need.
BIN := .venv/bin

.PHONY: demo test install

demo: install
	$(BIN)/chspectral demo

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist worksteal

install:
	@sh install.sh
