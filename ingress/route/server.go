package route

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"strconv"
	"sync"

	"connectrpc.com/connect"

	"github.com/roomlog/roomlog/ingress/owner"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/schemas/pb/pbconnect"
)

// Handler serves this node's owners to the nodes that know the cluster secret.
func Handler(owners *owner.Owners, clusterSecret string) (path string, h http.Handler) {
	return pbconnect.NewOwnerServiceHandler(&server{owners, bearer(clusterSecret)},
		connect.WithCodec(codec{}), connect.WithReadMaxBytes(maxMessageBytes))
}

type server struct {
	owners *owner.Owners
	bearer string
}

func (s *server) Forward(ctx context.Context, stream *connect.BidiStream[pb.ForwardRequest, pb.ForwardResponse]) error {
	if subtle.ConstantTimeCompare([]byte(stream.RequestHeader().Get("Authorization")), []byte(s.bearer)) != 1 {
		return connect.NewError(connect.CodeUnauthenticated, errors.New("the nodes have different cluster secrets"))
	}
	partition, err := strconv.ParseInt(stream.RequestHeader().Get(partitionHeader), 10, 32)
	if err != nil {
		return connect.NewError(connect.CodeInvalidArgument, err)
	}
	term, err := s.owners.Term(ctx, int32(partition))
	if err != nil {
		return connect.NewError(connect.CodeUnavailable, err)
	}
	if err := stream.Send(&pb.ForwardResponse{}); err != nil {
		return err
	}
	replies := wait.NewQueue[*pb.ForwardResponse_Item]()
	// This ends with the term, or once the caller has hung up.
	linked, hangUp := context.WithCancel(term.Context())
	var sender sync.WaitGroup
	defer sender.Wait()
	defer hangUp()
	sender.Go(func() { sendReplies(stream, replies, linked.Done()) })
	// Either side may end the stream, and the other then looks for the owner again.
	for batch, err := stream.Receive(); err == nil; batch, err = stream.Receive() {
		for _, item := range batch.Items {
			term.Submit(item.Command, func(reply *pb.Reply) {
				replies.Add(&pb.ForwardResponse_Item{Tag: item.Tag, Reply: reply})
			})
		}
	}
	return nil
}

// sendReplies closes with what is left and then an empty response, on which the caller hangs up.
func sendReplies(stream *connect.BidiStream[pb.ForwardRequest, pb.ForwardResponse], replies *wait.Queue[*pb.ForwardResponse_Item], over <-chan struct{}) {
	send := func(items []*pb.ForwardResponse_Item) error { return stream.Send(&pb.ForwardResponse{Items: items}) }
	if replies.Drain(over, inBatches(send)) == nil && replies.Flush(inBatches(send)) == nil {
		_ = send(nil) // fails only if the caller is gone already
	}
}
