# `make demo` and `make test` first install whatever they need.
BIN := .venv/bin

.PHONY: demo test docs install

demo: install
	$(BIN)/chspectral demo

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mkdocs build --strict
	$(BIN)/pytest -n 2 --dist worksteal

# Make the reference from the docstrings, and build the manual as a site in build/site.
docs: install
	$(BIN)/python docs/make_api.py
	$(BIN)/mkdocs build --strict

install:
	@sh install.sh
