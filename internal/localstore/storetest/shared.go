package storetest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/roomlog/roomlog/internal/localstore"
)

// dirPattern starts the name of a shared store's directory, with its owner's process id.
const dirPattern = "roomlog-storetest-%d-"

var (
	sharedKafka      = &sharedStore{options: localstore.Options{NoPostgres: true, NoClickHouse: true}}
	sharedPostgres   = &sharedStore{options: localstore.Options{NoKafka: true, NoClickHouse: true}}
	sharedClickHouse = &sharedStore{options: localstore.Options{NoKafka: true, NoPostgres: true}}

	sharedStores = []*sharedStore{sharedKafka, sharedPostgres, sharedClickHouse}
)

// sharedStore is a stack of one store, which starts at most once.
type sharedStore struct {
	options localstore.Options

	once  sync.Once
	dir   string
	stack *localstore.Stack
	err   error
}

func (s *sharedStore) start() {
	s.once.Do(func() {
		if s.dir, s.err = os.MkdirTemp("", fmt.Sprintf(dirPattern, os.Getpid())); s.err == nil {
			s.stack, s.err = start(context.Background(), s.dir, s.options)
		}
	})
}

func (s *sharedStore) get(t testing.TB) *localstore.Stack {
	t.Helper()
	if s.start(); s.err != nil {
		t.Fatalf("start a shared store: %v", s.err)
	}
	return s.stack
}

func (s *sharedStore) stop() (err error) {
	if s.stack != nil {
		// The data is about to go, so an orderly shutdown would only cost time.
		for _, broker := range s.stack.Kafka {
			err = errors.Join(err, broker.Kill())
		}
		err = errors.Join(err, s.stack.Stop())
	}
	return errors.Join(err, os.RemoveAll(s.dir))
}

func start(ctx context.Context, dir string, options localstore.Options) (*localstore.Stack, error) {
	options.Dir = dir
	options.Kafka = localstore.Broker(os.Getenv("ROOMLOG_TEST_KAFKA"))
	options.Progress = os.Stderr
	return localstore.Start(ctx, options)
}

// removeAbandoned deletes the data of test binaries that panicked, timed out or were killed.
// It is a courtesy: what it cannot remove, such as another user's data, stays.
func removeAbandoned() {
	entries, _ := os.ReadDir(os.TempDir())
	for _, entry := range entries {
		var owner int
		if _, err := fmt.Sscanf(entry.Name(), dirPattern, &owner); err == nil && errors.Is(syscall.Kill(owner, 0), syscall.ESRCH) {
			_ = os.RemoveAll(filepath.Join(os.TempDir(), entry.Name()))
		}
	}
}
