package node

import (
	"context"

	mobilesocket "github.com/roomlog/roomlog/egress/mobile"
	mobilerest "github.com/roomlog/roomlog/ingress/mobile"
)

// startMobile adds the mobile protocol's REST routes and, with the egress role, its socket.
func (n *Node) startMobile(context.Context) error {
	mobilerest.Mount(n.api)
	if n.hub != nil {
		sockets := &mobilesocket.Endpoint{
			Hub: n.hub, Reads: n.gateway, FramesPerMinute: n.limit(n.cfg.MobileFramesPerMinute), MaxJSONDepth: n.cfg.MaxJSONDepth,
		}
		n.endpoints[mobilePath], n.endpoints[mobileBarePath] = sockets.Accept, sockets.Accept
	}
	return nil
}
