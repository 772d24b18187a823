//go:build !static

package localstore

import (
	"context"

	"github.com/roomlog/roomlog/internal/localstore/chhost"
)

func init() { childRoles[roleClickHouse] = chhost.Run }

// engineHost returns the command that hosts the ClickHouse engine: this executable again.
func (s *Stack) engineHost(context.Context) (command, error) {
	return selfCommand(roleClickHouse)
}
