package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/google/uuid"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// threadHistory returns a history as "role: content". The error that follows marks its end.
func threadHistory(s *harness.Socket, thread string) (lines []string) {
	s.T.Helper()
	s.Send(object{"type": "history", "thread_id": thread})
	s.Send(object{"type": "end"})
	for {
		frame, err := s.TryNext()
		if err != nil || frame.Get("type").Str != "message" {
			if !strings.HasPrefix(frame.Get("message").Str, "type must be") {
				s.T.Fatalf("in a history: %s (%v)", frame.Raw, err)
			}
			return lines
		}
		lines = append(lines, frame.Get("role").Str+": "+frame.Get("content").Str)
	}
}

// threadTokens adds token frames to text as a client does, up to the end, and checks the message after it.
func threadTokens(s *harness.Socket, text string) string {
	s.T.Helper()
	for {
		token := s.Next("token")
		if token.Get("reset").Bool() {
			text = ""
		}
		if text += token.Get("content").Str; token.Get("status").Str == "end" {
			reply := s.Next("message")
			equal(s.T, []string{reply.Get("job_id").Str, reply.Get("content").Str}, []string{token.Get("job_id").Str, text})
			return text
		}
	}
}

func TestThreadsAreRoomsWithAnAgent(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tn := a.NewTenant(t)
	agent, thread, ann := tn.NewAgent(), uuid.NewString(), tn.As("ann")
	key := ann.Do(http.MethodPost, "/keys", nil).Want(http.StatusCreated).Get("key").Str
	s, other := tn.ThreadSocket("ann", false), b.Anonymous(t).Dial("/chat/ws?key="+key)
	equal(t, len(threadHistory(s, thread)), 0)

	const question = " héllo <b>\u2028🙂"
	ack := harness.ThreadAsk(s, strings.ToUpper(thread), question)
	reply := s.Next("message")
	equal(t, reply.Get("[role,content,thread_id,job_id]").Value(), []string{"assistant", "re: " + question, strings.ToUpper(thread), ack.Get("job_id").Str})
	equal(t, other.Next("message").Get("[role,id,thread_id]").Value(), []string{"user", ack.Get("id").Str, thread})
	equal(t, other.Next("message").Get("id"), reply.Get("id"))
	equal(t, threadHistory(other, thread), []string{"user: " + question, "assistant: re: " + question})
	call := agent.Calls()[0]
	equal(t, []any{call.Get("model"), call.Get("stream"), call.Header.Get("Authorization")}, []any{"loopback", true, "Bearer " + harness.AgentKey})

	room := harness.ThreadRoom(ann)
	equal(t, ann.On(b).Get("/rooms/"+room+"/messages").Get("#.message_id").Value(), []string{ack.Get("id").Str, reply.Get("id").Str})
	ann.Send(room, "through REST")
	equal(t, s.Next("message").Get("[role,content]").Value(), []string{"user", "through REST"})
	ann.Do(http.MethodDelete, "/rooms/"+room+"/messages/"+ack.Get("id").Str, nil).Want(http.StatusNoContent)
	equal(t, threadHistory(s, thread)[0], "user: ")

	bob := tn.ThreadSocket("bob", false)
	for _, frame := range []object{harness.ThreadSend(thread, "mine"), {"type": "history", "thread_id": thread}} {
		bob.Send(frame)
		equal(t, bob.Next("error").Get("[code,thread_id]").Value(), []string{"FORBIDDEN", thread})
	}
	equal(t, tn.As("bob").Get("/threads").Get("threads").Raw, "[]")

	second := uuid.NewString()
	harness.ThreadAsk(s, second, "another")
	s.Next("message")
	equal(t, ann.Get("/threads").Get("threads.#.thread_id").Value(), []string{second, thread})
	equal(t, ann.Get("/threads?limit=1&offset=1").Get("[total,threads.#.thread_id,threads.0.archived]").Value(), []any{2, []string{thread}, false})
}

func TestThreadsCredentials(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tn := a.NewTenant(t)
	for _, query := range []string{"", "?token=nonsense", "?key=nonsense", "?key=" + tn.Key} {
		_, status, _ := a.Anonymous(t).TryDial("/chat/ws" + query)
		equal(t, status, http.StatusUnauthorized)
	}
	issued := tn.As("ann").Do(http.MethodPost, "/keys", nil)
	kept, refreshed := a.Anonymous(t).Dial("/chat/ws?key="+issued.Get("key").Str), a.Anonymous(t).Dial("/chat/ws?key="+issued.Get("key").Str)
	refreshed.Send(object{"type": "auth.refresh", "token": tn.Token("ann")})
	refreshed.Send(object{"type": "auth.refresh", "token": tn.Token("bob")})
	equal(t, refreshed.Next("error").Get("code"), "AUTHENTICATION_ERROR")
	tn.As("ann").Do(http.MethodDelete, "/keys/"+issued.Get("key_id").Str, nil)
	equal(t, kept.AwaitClose(), 1008)
	harness.ThreadAsk(refreshed, uuid.NewString(), "still here")
}

func TestThreadsRefusalsUseUpNoLimit(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tn := a.NewTenant(t)
	tn.NewAgent(func(a *harness.Answer) { a.Await(nil) })
	thread, foreign := uuid.NewString(), uuid.NewString()
	harness.ThreadAsk(tn.ThreadSocket("bob", false), foreign, "mine")
	s := tn.ThreadSocket("ann", false)
	for cause, frame := range map[string]any{
		"JSON":                  "{",
		"type is required":      object{},
		"thread_id must be":     harness.ThreadSend("7", "hello"),
		"must not be empty":     harness.ThreadSend(thread, " "),
		"the limit is 4096":     harness.ThreadSend(thread, strings.Repeat("é", 2049)),
		"another user":          harness.ThreadSend(foreign, "hello"),
		"agent_id must be":      object{"type": "message", "thread_id": thread, "content": "hello", "agent_id": "7"},
		"content is required":   object{"type": "message", "thread_id": thread},
		"thread_id must be a U": object{"type": "history"},
	} {
		s.Send(frame)
		if got := s.Next("error").Get("message").Str; !strings.Contains(got, cause) {
			t.Errorf("%q does not say %q", got, cause)
		}
	}
	retried := object{"type": "message", "thread_id": thread, "content": "once", "client_message_id": "c1"}
	s.Send(retried)
	s.Send(retried)
	equal(t, s.Next("message_received").Raw, s.Next("message_received").Raw)
	for range 9 {
		harness.ThreadAsk(s, thread, strings.Repeat("é", 2048))
	}
	s.Send(harness.ThreadSend(thread, "the eleventh"))
	equal(t, s.AwaitClose(), 1008)

	tn.Backend = tn.Backend.On(b)
	s = tn.ThreadSocket("ann", false)
	harness.ThreadAsk(s, thread, "no limit on this node")
	equal(t, len(threadHistory(s, thread)), 11)
	equal(t, s.Conn.Write(t.Context(), websocket.MessageBinary, []byte("{}")), nil)
	equal(t, s.AwaitClose(), 1003)
}

func TestThreadsStreamTokensThatAddUp(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tn := a.NewTenant(t)
	seen := make(chan struct{})
	tn.NewAgent(func(a *harness.Answer) {
		a.Pieces("a false start")
		a.Await(seen)
	}, func(a *harness.Answer) {
		a.Event(`{"choices":[{"delta":{"content":"smile \ud83d"}}]}`)
		a.Event(`{"choices":[{"delta":{"content":"\ude42"}}]}`)
		a.Finish()
	})
	s, thread := tn.ThreadSocket("ann", true), uuid.NewString()
	ack := harness.ThreadAsk(s, thread, "hello")
	first := s.Next("token")
	equal(t, first.Get("[thread_id,job_id,content,status]").Value(), []string{thread, ack.Get("job_id").Str, "a false start", "processing"})
	close(seen)
	equal(t, threadTokens(s, first.Get("content").Str), "smile 🙂")
	equal(t, threadHistory(s, thread), []string{"user: hello", "assistant: smile 🙂"})
}

func TestThreadsJobsRunInOrderAndOutliveTheSocket(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tn := a.NewTenant(t)
	gate := make(chan struct{})
	agent := tn.NewAgent(func(a *harness.Answer) {
		if a.Call.Get("messages.0.content").Str == "one" {
			a.Await(gate)
		}
		harness.Echo(a)
	})
	s, thread := tn.ThreadSocket("ann", false), uuid.NewString()
	for _, text := range []string{"one", "two", "three"} {
		harness.ThreadAsk(s, thread, text)
	}
	harness.ThreadAsk(s, uuid.NewString(), "elsewhere")
	equal(t, s.Next("message").Get("content"), "re: elsewhere")
	s.Drop()

	tn.Backend = tn.Backend.On(b)
	s = tn.ThreadSocket("ann", true)
	close(gate)
	for _, text := range []string{"one", "two", "three"} {
		equal(t, threadTokens(s, ""), "re: "+text)
	}
	calls := agent.Calls()
	equal(t, calls[len(calls)-1].Conversation(), []string{"user: one", "assistant: re: one", "user: two", "assistant: re: two", "user: three"})
}

func TestThreadsFailuresNameTheCause(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tn := b.NewTenant(t)
	s, thread := tn.ThreadSocket("ann", false), uuid.NewString()
	ask := func(agentID string) (jobID string) {
		s.Send(object{"type": "message", "thread_id": thread, "content": "hello", "agent_id": strings.ToUpper(agentID)})
		return s.Next("message_received").Get("job_id").Str
	}
	fails := func(agentID, cause string) {
		t.Helper()
		job := ask(agentID)
		equal(t, s.Next("error").Get("[message,job_id,thread_id]").Value(), []string{cause, job, thread})
	}
	fails("", "no default agent is set")
	fails(thread, "there is no agent with the agent_id "+thread)
	fails(tn.NewAgent(harness.Refuse(401), harness.Echo).ID, "the agent answered HTTP 401 Unauthorized (refused_on_purpose)")
	fails(tn.NewAgent(harness.Refuse(503)).ID, "the agent answered HTTP 503 Service Unavailable (refused_on_purpose)")
	ask(tn.NewAgent(harness.Refuse(429), harness.Refuse(500), harness.Say("at last")).ID)
	equal(t, s.Next("message").Get("content"), "at last")
	equal(t, len(threadHistory(s, thread)), 6)
}

func TestThreadsHistoryOfAnyLength(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tn := b.NewTenant(t)
	tn.NewAgent(harness.Say("yes"))
	s, thread := tn.ThreadSocket("ann", false), uuid.NewString()
	harness.ThreadAsk(s, thread, "first")
	s.Next("message")
	s.Drop()
	room, want := harness.ThreadRoom(tn.As("ann")), []string{"user: first", "assistant: yes"}
	for i := range 140 {
		// Together more than a socket's send queue.
		text := fmt.Sprint(i, strings.Repeat("x", 9000))
		tn.As("ann").Send(room, text)
		want = append(want, "user: "+text)
	}
	equal(t, threadHistory(tn.ThreadSocket("ann", false), thread), want)
}

func TestThreadsAgentsAreSetByTheBackend(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tn := a.NewTenant(t)
	first, agent := tn.NewAgent(), harness.StartAgent(t)
	path := "/agents/" + strings.ToUpper(agent.ID)
	body := func(name string, value any) object {
		body := object{"base_url": agent.URL + "/", "model": "m", "api_key": harness.AgentKey + "\n", "system_prompt": "Be brief."}
		body[name] = value
		return body
	}
	tn.Bearer("ann").Do(http.MethodPut, path, body("default", true)).WantError(http.StatusForbidden, "FORBIDDEN")
	tn.Backend.Do(http.MethodPut, "/agents/7", body("default", true)).WantError(http.StatusBadRequest, "VALIDATION_ERROR")
	for _, bad := range [][2]string{
		{"model", ""}, {"api_key", "a\nb"}, {"base_url", "localhost/v1"}, {"base_url", agent.URL + "?key=1"},
		{"base_url", strings.Replace(agent.URL, "//", "//ann:secret@", 1)},
	} {
		equal(t, tn.Backend.Do(http.MethodPut, path, body(bad[0], bad[1])).Want(http.StatusBadRequest).Get("error.field"), bad[0])
	}
	equal(t, tn.Backend.Do(http.MethodPut, path, body("default", nil)).Want(http.StatusOK).Get("default"), false)
	put := tn.Backend.Do(http.MethodPut, path, body("default", true)).Want(http.StatusOK)
	equal(t, put.Get("[agent_id,has_api_key,default]").Value(), []any{agent.ID, true, true})
	equal(t, strings.Contains(put.Raw, harness.AgentKey), false)

	s := tn.ThreadSocket("ann", false)
	harness.ThreadAsk(s, uuid.NewString(), "hello")
	s.Next("message")
	equal(t, agent.Calls()[0].Conversation(), []string{"system: Be brief.", "user: hello"})
	equal(t, len(first.Calls()), 0)
}
