package localstore

import (
	"errors"
	"fmt"
	"syscall"
)

// signalOne signals a process that may have exited already.
func signalOne(pid int, sig syscall.Signal) error {
	if err := syscall.Kill(pid, sig); err != nil && !errors.Is(err, syscall.ESRCH) {
		return fmt.Errorf("signal process %d: %w", pid, err)
	}
	return nil
}

// signalTree signals a process and its descendants. A process group would not do:
// every Postgres backend starts a session of its own.
func signalTree(pid int, sig syscall.Signal) error {
	// Stopped, the root cannot fork behind the listing.
	if err := signalOne(pid, syscall.SIGSTOP); err != nil {
		return err
	}
	children, err := childrenByParent()
	tree := []int{pid}
	for i := 0; i < len(tree); i++ {
		tree = append(tree, children[tree[i]]...)
	}
	for _, member := range tree {
		err = errors.Join(err, signalOne(member, sig))
	}
	return err
}
