package localstore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"

	"github.com/jackc/pgx/v5"
)

var postgresSettings = []string{
	"listen_addresses=127.0.0.1",
	"unix_socket_directories=",
	"max_connections=300",
	"shared_buffers=128MB",
	"timezone=UTC",
	"jit=off",
	// The default leaves files in /dev/shm after a kill.
	"dynamic_shared_memory_type=mmap",
	// A failed statement can quote what users wrote.
	"log_min_error_statement=panic",
}

func (s *Stack) startPostgres(ctx context.Context) error {
	home := s.path("postgres")
	data := filepath.Join(home, "data")
	bin, err := s.postgresBinaries(ctx, data)
	if err != nil {
		return err
	}
	base, seenHome, err := postgresCommand(home)
	if err != nil {
		return fmt.Errorf("prepare %s: %w", home, err)
	}
	if !exists(data) {
		if err := s.initPostgres(ctx, base, bin, seenHome); err != nil {
			return fmt.Errorf("create the Postgres cluster: %w", err)
		}
	}
	port, err := s.port("postgres")
	if err != nil {
		return err
	}

	server := base
	server.Path = filepath.Join(bin, "postgres")
	server.Args = []string{"-D", filepath.Join(seenHome, "data"), "-p", strconv.Itoa(port)}
	for _, setting := range postgresSettings {
		server.Args = append(server.Args, "-c", setting)
	}
	// Unlike a kill, an immediate shutdown frees the System V memory segment.
	server.Abort = syscall.SIGQUIT
	url := func(database string) string {
		return fmt.Sprintf("postgres://%s:%s@%s/%s?sslmode=disable", account, s.state.PostgresPassword, loopback(port), database)
	}
	s.PostgresURL = url(account)
	s.Postgres = &Process{
		name: "Postgres", site: site(home), command: server, stopSignal: syscall.SIGINT,
		// A stale file stops Postgres if its process id is in use again, or if the
		// directory was copied from a running stack. Postgres also insists on the mode.
		prepare: func() error {
			return errors.Join(os.RemoveAll(filepath.Join(data, "postmaster.pid")), os.Chmod(data, 0o700))
		},
		probe: func(ctx context.Context) error { return ensurePostgresDatabase(ctx, url("postgres")) },
	}
	return s.Postgres.Restart(ctx)
}

// postgresCommand creates home. It returns what every Postgres command has in
// common, and the path by which such a command reaches home.
func postgresCommand(home string) (c command, seenHome string, err error) {
	c = command{Dir: "/", CleanEnv: true, Env: []string{"PATH=/usr/bin:/bin", "LC_ALL=C"}}
	if err := os.MkdirAll(home, 0o700); err != nil {
		return c, "", err
	}
	if os.Geteuid() != 0 {
		return c, home, nil
	}
	// Postgres refuses to run as root.
	if c.User, err = nobody(); err != nil {
		return c, "", err
	}
	if err := giveTo(c.User, home); err != nil {
		return c, "", err
	}
	if runtime.GOOS == "linux" {
		// A path through an open directory does not depend on the modes of those above it.
		c.SharedDir = home
		return c, sharedDirPath, nil
	}
	if !reachableByAll(filepath.Dir(home)) {
		return c, "", errors.New("as root, Postgres runs as nobody, who cannot reach this directory: run as an ordinary user")
	}
	return c, home, nil
}

func (s *Stack) initPostgres(ctx context.Context, initdb command, bin, seenHome string) error {
	passwordFile := s.path("postgres", "password")
	if err := os.WriteFile(passwordFile, []byte(s.state.PostgresPassword), 0o600); err != nil {
		return err
	}
	defer os.Remove(passwordFile)
	if initdb.User != nil {
		if err := giveTo(initdb.User, passwordFile); err != nil {
			return err
		}
	}
	return buildDir(s.path("postgres", "data"), func(partial string) error {
		initdb.Path = filepath.Join(bin, "initdb")
		initdb.Args = []string{
			"--pgdata", filepath.Join(seenHome, filepath.Base(partial)),
			"--username", account, "--pwfile", filepath.Join(seenHome, "password"), "--auth", "scram-sha-256",
			"--encoding", "UTF8", "--locale", "C",
		}
		return runTool(ctx, site(s.path("postgres")), initdb)
	})
}

func ensurePostgresDatabase(ctx context.Context, url string) error {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	var found bool
	err = conn.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1)", account).Scan(&found)
	if err == nil && !found {
		_, err = conn.Exec(ctx, "CREATE DATABASE "+account)
	}
	return err
}

func nobody() (*syscall.Credential, error) {
	u, err := user.Lookup("nobody")
	if err != nil {
		return nil, fmt.Errorf("find a user other than root to run Postgres: %w", err)
	}
	// On macOS both ids are negative.
	uid, uidErr := strconv.Atoi(u.Uid)
	gid, gidErr := strconv.Atoi(u.Gid)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
}

// giveTo changes the owner of a file or a whole tree, such as one that root has copied.
func giveTo(owner *syscall.Credential, path string) error {
	// The root keeps a link that the new owner plants from leading the walk elsewhere.
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer root.Close()
	return fs.WalkDir(root.FS(), filepath.Base(path), func(name string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return root.Lchown(name, int(owner.Uid), int(owner.Gid))
	})
}

// reachableByAll reports whether any user may enter dir, as far as it exists.
func reachableByAll(dir string) bool {
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	if info, err := os.Stat(dir); err == nil && info.Mode()&0o001 == 0 {
		return false
	}
	return dir == filepath.Dir(dir) || reachableByAll(filepath.Dir(dir))
}
