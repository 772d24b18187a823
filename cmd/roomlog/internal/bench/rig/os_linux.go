package rig

import (
	"fmt"
	"strings"
	"syscall"

	"github.com/prometheus/procfs"
)

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// Hardware describes this machine, as far as /proc does.
func Hardware() string {
	var parts []string
	if fs, err := procfs.NewDefaultFS(); err == nil {
		if cpus, err := fs.CPUInfo(); err == nil && len(cpus) > 0 {
			parts = append(parts, strings.TrimSpace(fmt.Sprintf("%d cores %s", len(cpus), cpus[0].ModelName)))
		}
		if memory, err := fs.Meminfo(); err == nil && memory.MemTotalBytes != nil {
			parts = append(parts, fmt.Sprintf("%.0f GiB of memory", float64(*memory.MemTotalBytes)/(1<<30)))
		}
	}
	return strings.Join(parts, ", ")
}
