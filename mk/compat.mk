CI_TARGETS += check-compat

.PHONY: check-compat freeze

# The images are files, so this needs no git history.
check-compat: $(BUF) ## Fail if the protobuf schemas break those of a frozen format
	@set -e; for format in testdata/format*; do \
		echo "buf breaking --against $$format/image.txtpb"; $(BUF) breaking --against $$format/image.txtpb; done

freeze: $(BUF) ## Record this build's log, answers, databases and names in a new testdata/formatN (FORMAT=N)
	$(if $(FORMAT),,$(error Give the number of the new format, as in: make freeze FORMAT=2))
	mkdir testdata/format$(FORMAT)
	$(BUF) build --exclude-source-info --as-file-descriptor-set -o testdata/format$(FORMAT)/image.txtpb
	go test -vet=off -count=1 ./internal/e2e -run TestCompatFormats -freeze ../../testdata/format$(FORMAT)
	go test -vet=off -count=1 ./internal/eventlog -run TestFrozen
