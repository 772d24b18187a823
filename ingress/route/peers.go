package route

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/time/rate"

	"github.com/roomlog/roomlog/ingress/owner"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/schemas/pb/pbconnect"
)

// assignmentsKept is how long one look at the group serves all partitions that seek their owner.
const assignmentsKept = 50 * time.Millisecond

var errNoOwner = errors.New("the partition is assigned to no node")

// Peers finds and calls the owners on other nodes.
type Peers struct {
	log        *eventlog.Log
	client     *http.Client
	scheme     string
	bearer     string
	logger     *slog.Logger
	complaints rate.Sometimes

	mu          sync.Mutex
	assignments map[int32]eventlog.Node
	lookedAt    time.Time
}

// NewPeers speaks HTTP/2, in the clear if tlsConfig is nil.
func NewPeers(log *eventlog.Log, clusterSecret string, tlsConfig *tls.Config, logger *slog.Logger) *Peers {
	protocols, scheme := &http.Protocols{}, "https://"
	protocols.SetHTTP2(true)
	if tlsConfig == nil {
		protocols.SetUnencryptedHTTP2(true)
		scheme = "http://"
	}
	transport := &http.Transport{
		Protocols: protocols, HTTP2: HTTP2(), TLSClientConfig: tlsConfig, DisableCompression: true,
		DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, TLSHandshakeTimeout: dialTimeout,
		IdleConnTimeout: time.Minute,
	}
	return &Peers{
		log: log, client: &http.Client{Transport: transport}, scheme: scheme, bearer: bearer(clusterSecret),
		logger: logger, complaints: rate.Sometimes{Interval: 5 * time.Second},
	}
}

// Close drops the connections, once the router has stopped.
func (p *Peers) Close() { p.client.CloseIdleConnections() }

// address returns where the partition's owner was last seen. A rebalance hides assignments for a
// moment, and most of them outlast it.
func (p *Peers) address(ctx context.Context, partition int32) (string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.lookedAt) > assignmentsKept {
		look, cancel := context.WithTimeout(ctx, dialTimeout)
		assignments, err := p.log.Assignments(look, owner.Group)
		cancel()
		p.lookedAt = time.Now()
		if err != nil {
			return "", err
		}
		if len(assignments) > 0 {
			p.assignments = assignments
		}
	}
	node, ok := p.assignments[partition]
	if !ok {
		return "", errNoOwner
	}
	return node.Address, nil
}

func (p *Peers) dial(ctx context.Context, partition int32) (*remote, error) {
	address, err := p.address(ctx, partition)
	if err != nil {
		return nil, err
	}
	client := pbconnect.NewOwnerServiceClient(p.client, p.scheme+address,
		connect.WithCodec(codec{}), connect.WithReadMaxBytes(maxMessageBytes), connect.WithAcceptCompression("gzip", nil, nil))
	ctx, cancel := context.WithCancel(ctx)
	r := &remote{ctx: ctx, cancel: cancel, stream: client.Forward(ctx), commands: newBatcher[*pb.ForwardRequest_Item]()}
	r.stream.RequestHeader().Set("Authorization", p.bearer)
	r.stream.RequestHeader().Set(partitionHeader, strconv.Itoa(int(partition)))
	if err := r.open(); err != nil {
		r.close()
		// A node that is away or not yet the owner is normal. A wrong secret or certificate never mends itself.
		_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
		if untrusted || connect.CodeOf(err) == connect.CodeUnauthenticated {
			p.complaints.Do(func() { p.logger.Error("call another node", "address", address, "error", err) })
		}
		return nil, fmt.Errorf("call %s: %w", address, err)
	}
	return r, nil
}
