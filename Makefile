# `make demo` and `make test` first install whatever they need.
BIN := .venv/bin
PYTHON ?= python3

.PHONY: demo test docs platforms install

demo: install
	$(BIN)/chspectral demo

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mkdocs build --strict
	$(BIN)/pytest -n 2 --dist worksteal

# Make the reference and the notebook from their sources, and build the manual in build/site.
docs: install
	$(BIN)/python docs/make_api.py
	$(BIN)/python docs/make_notebook.py
	$(BIN)/mkdocs build --strict

# Try the wheel on the oldest Python with the lowest versions, and on the newest with the latest.
# OLDEST= and NEWEST= name the interpreters, and ONLY=oldest or ONLY=newest picks one.
platforms:
	$(PYTHON) tests/platforms.py --oldest "$(OLDEST)" --newest "$(NEWEST)" $(if $(ONLY),--only $(ONLY))

install:
	@sh install.sh
