CONSOLE := cmd/roomlog/internal/console/web
CONSOLE_TOOLS := $(CONSOLE)/node_modules/.package-lock.json
CI_TARGETS += check-console test-browser

.PHONY: console check-console test-browser console-screenshots chromium

console: $(CONSOLE_TOOLS) ## Build the console's bundle, which is committed (needs npm)
	cd $(CONSOLE) && npm run --silent build

check-console: $(CONSOLE_TOOLS) ## Type-check and lint the console, and fail if its bundle is stale
	cd $(CONSOLE) && npm run --silent check
	@set -e; fresh=$$(mktemp -d); trap 'rm -rf "$$fresh"' EXIT; cd $(CONSOLE); npm run --silent build -- "$$fresh"; \
		diff -rq "$$fresh" ../assets || { echo "The console's bundle is stale: run make console, and commit what changed." >&2; exit 1; }

test-browser: build chromium $(CONSOLE_TOOLS) ## Drive the console in headless Chromium
	cd $(CONSOLE) && npm test --silent

console-screenshots: build chromium $(CONSOLE_TOOLS) ## Photograph each view of the console, into bin/screenshots
	cd $(CONSOLE) && node test/screenshots.js $(CURDIR)/bin/screenshots

# test/stack.js looks for the same names.
chromium:
	@command -v chromium chromium-browser google-chrome | grep -q . && exit 0; \
	if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends chromium; \
	else \
		echo "There is no chromium, chromium-browser or google-chrome on PATH. On Debian: sudo apt-get install chromium" >&2; exit 1; \
	fi

$(CONSOLE_TOOLS): $(CONSOLE)/package-lock.json
	cd $(CONSOLE) && npm ci --silent --no-audit --no-fund
