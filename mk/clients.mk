# clients/go is a module of its own, which ./... in `make lint` and `make test` does not reach.
CI_TARGETS += test-clients

.PHONY: js-client lint-clients test-clients

clients/js/node_modules/.package-lock.json: clients/js/package-lock.json
	cd clients/js && npm ci --no-audit --no-fund

js-client: clients/js/node_modules/.package-lock.json ## Build the JavaScript client in clients/js/dist
	cd clients/js && npm run --silent build

lint-clients: js-client $(GOLANGCI_LINT) ## Run tsc, Biome, the API report, gofmt, go vet and golangci-lint on the clients
	cd clients/js && npm run --silent check && npm run --silent api
	@unformatted=$$(gofmt -l clients/go); \
		[ -z "$$unformatted" ] || { printf 'Run gofmt -w on:\n%s\n' "$$unformatted" >&2; exit 1; }
	cd clients/go && go vet -tags clients ./... && $(GOLANGCI_LINT) run --build-tags clients ./...

test-clients: lint-clients ## Lint and test the JavaScript and Go clients (needs Node 20)
	cd clients/js && npm test --silent
	cd clients/go && CGO_ENABLED=1 go test -race ./...
	go test -count=1 -tags clients -timeout $(TEST_TIMEOUT) -run '^TestClients' ./test/e2e
