package localstore

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/google/uuid"
)

const stateFile = "stores.json"

// state is what a directory remembers between runs.
type state struct {
	PostgresPassword   string         `json:"postgres_password"`
	ClickHousePassword string         `json:"clickhouse_password"`
	KafkaClusterID     string         `json:"kafka_cluster_id"`
	KafkaLayout        string         `json:"kafka_layout,omitempty"`
	Ports              map[string]int `json:"ports"`
}

func loadState(dir string) (state, error) {
	id := uuid.New()
	st := state{
		PostgresPassword:   rand.Text(),
		ClickHousePassword: rand.Text(),
		KafkaClusterID:     base64.RawURLEncoding.EncodeToString(id[:]),
		Ports:              map[string]int{},
	}
	path := filepath.Join(dir, stateFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Join(dir, "postgres", "data")); err == nil {
			return st, fmt.Errorf("%s is missing, and with it the passwords: restore it, or delete %s to start afresh", path, dir)
		}
		// Saved before any store is set up with these secrets.
		return st, st.save(dir)
	}
	if err == nil {
		err = json.Unmarshal(data, &st)
	}
	if err != nil {
		return st, fmt.Errorf("read %s: %w", path, err)
	}
	if st.Ports == nil {
		st.Ports = map[string]int{}
	}
	return st, nil
}

// save replaces the file in one step, so that a crash cannot lose the passwords.
func (st state) save(dir string) error {
	data, err := json.MarshalIndent(st, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(dir, stateFile)
	file, err := os.OpenFile(path+".new", os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(append(data, '\n'))
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
