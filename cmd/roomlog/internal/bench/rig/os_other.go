//go:build !linux

package rig

import (
	"fmt"
	"runtime"
	"syscall"
)

// Nothing is started here: newDir refuses a system without /proc.
func dieWithParent() *syscall.SysProcAttr { return nil }

// Hardware describes this machine.
func Hardware() string { return fmt.Sprintf("%d cores", runtime.NumCPU()) }
