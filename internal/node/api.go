package node

import (
	"context"

	"github.com/roomlog/roomlog/ingress/rest"
)

// startAPI makes the REST API, to which later steps add their routes.
func (n *Node) startAPI(context.Context) error {
	n.api = rest.New(rest.Config{
		Gateway: n.gateway, Auth: n.auth, Keyring: n.keyring, Outbound: n.cfg.AllowedNetworks, Health: n.health,
		Logger: n.logger, MaxBodyBytes: n.cfg.MaxBodyBytes, MaxJSONDepth: n.cfg.MaxJSONDepth,
	})
	return nil
}
