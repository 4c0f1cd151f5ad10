"""The offline page: what it holds for each kind of result. The browser draws it."""
