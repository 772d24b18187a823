CI_TARGETS += test-deploy

.PHONY: test-deploy

# Kubernetes's packages are most of what this compiles. They build faster unoptimised, and go test's vet would read them all again.
test-deploy: $(GOLANGCI_LINT) ## Check the Compose file, the chart, the monitoring, and binaries built from the last commit (ARGS adds flags)
	@unformatted=$$(gofmt -l test/deploy); [ -z "$$unformatted" ] || { printf 'Run gofmt -w on:\n%s\n' "$$unformatted" >&2; exit 1; }
	cd test/deploy && export GOFLAGS="$$(go env GOFLAGS) '-gcflags=k8s.io/...=-N -l -dwarf=false'" && \
		go test -count=1 -vet=off -timeout $(TEST_TIMEOUT) $(ARGS) . && $(GOLANGCI_LINT) run .
