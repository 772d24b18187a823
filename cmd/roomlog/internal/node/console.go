package node

import (
	"context"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/console"
)

// startConsole adds the web console.
func (n *Node) startConsole(context.Context) error { return console.Mount(n.api.Mount) }
