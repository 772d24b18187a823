package localstore

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// systemCacheDir is root's download cache. Postgres, run as nobody, could not enter root's home.
const systemCacheDir = "/Library/Caches/roomlog"

// dieWithParent has nothing to set: macOS has no parent-death signal.
func dieWithParent(*syscall.SysProcAttr) {}

// childrenByParent maps each process id to those of its children.
func childrenByParent() (map[int][]int, error) {
	processes, err := unix.SysctlKinfoProcSlice("kern.proc.all")
	if err != nil {
		return nil, err
	}
	children := map[int][]int{}
	for _, p := range processes {
		parent := int(p.Eproc.Ppid)
		children[parent] = append(children[parent], int(p.Proc.P_pid))
	}
	return children, nil
}
