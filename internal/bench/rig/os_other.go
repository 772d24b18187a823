//go:build !linux

package rig

import "syscall"

// Nothing is started here: newDir refuses a system without /proc.
func dieWithParent() *syscall.SysProcAttr { return nil }
