package agent

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	openai "github.com/sashabaranov/go-openai"

	"github.com/roomlog/roomlog/schemas/pb"
)

var roles = map[pb.MessageKind]string{
	pb.MessageKind_MESSAGE_KIND_TEXT:      openai.ChatMessageRoleUser,
	pb.MessageKind_MESSAGE_KIND_SYSTEM:    openai.ChatMessageRoleSystem,
	pb.MessageKind_MESSAGE_KIND_ASSISTANT: openai.ChatMessageRoleAssistant,
}

// call is one request to an agent.
type call struct {
	client  *http.Client
	timeout time.Duration
	agent   *pb.Agent
	key     string
}

// complete returns the agent's reply, and shows it to progress as it grows. Its error is a *failure.
func (c call) complete(ctx context.Context, turns []*pb.Message, progress func(soFar string)) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	link := &transport{client: c.client}
	config := openai.DefaultConfig(c.key)
	config.BaseURL, config.HTTPClient = c.agent.BaseUrl, link
	var reply string
	stream, err := openai.NewClientWithConfig(config).CreateChatCompletionStream(ctx, c.request(turns))
	if err == nil {
		defer stream.Close()
		reply, err = read(stream, progress)
	}
	switch {
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return "", transient("the agent timed out after %s", c.timeout)
	case err != nil:
		return "", explain(err, link, c.key)
	case strings.TrimSpace(reply) == "":
		return "", transient("the agent's reply was empty")
	}
	return reply, nil
}

func (c call) request(turns []*pb.Message) openai.ChatCompletionRequest {
	request := openai.ChatCompletionRequest{Model: c.agent.Model}
	if prompt := c.agent.SystemPrompt; prompt != "" {
		request.Messages = append(request.Messages, openai.ChatCompletionMessage{Role: openai.ChatMessageRoleSystem, Content: prompt})
	}
	for _, m := range turns {
		request.Messages = append(request.Messages, openai.ChatCompletionMessage{Role: roles[m.Kind], Content: m.Content.GetText()})
	}
	return request
}

// chunk is a piece of a stream, or a whole answer. The library's type would decode each piece's text
// alone, and so destroy a character that is split between two.
type chunk struct {
	Choices []struct {
		Delta, Message struct{ Content json.RawMessage }
		FinishReason   string `json:"finish_reason"`
	}
	Error any
}

func read(stream *openai.ChatCompletionStream, progress func(string)) (string, error) {
	var reply text
	for {
		data, err := stream.RecvRaw()
		if errors.Is(err, io.EOF) {
			return reply.end(), nil
		} else if err != nil {
			return "", err
		}
		var c chunk
		if err := json.NewDecoder(bytes.NewReader(data)).Decode(&c); errors.Is(err, io.ErrUnexpectedEOF) {
			return "", err
		} else if err != nil {
			return "", errMalformed
		}
		if c.Error != nil {
			return "", errReported
		}
		if len(c.Choices) == 0 {
			continue
		}
		choice := c.Choices[0]
		if choice.FinishReason == "error" || choice.FinishReason == "abort" {
			return "", errReported
		}
		if choice.Delta.Content != nil {
			reply.add(choice.Delta.Content)
		} else {
			reply.add(choice.Message.Content)
		}
		progress(reply.String())
		if choice.FinishReason != "" || reply.full {
			return reply.end(), nil
		}
	}
}
