// Command game has alice speak in the demo campaign of `roomlog dev`, and prints the session up to her line.
//
//	ROOMLOG_API_KEY=sk_... go run ./examples/game
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	roomlog "github.com/roomlog/roomlog/clients/go"
)

func main() {
	client := roomlog.Client{URL: cmp.Or(os.Getenv("ROOMLOG_URL"), "http://localhost:8080")}
	// A real game asks its own server for tokens, and never holds the key.
	backend := client.Backend(os.Getenv("ROOMLOG_API_KEY"))
	token := roomlog.TokenFunc(func(ctx context.Context) (string, error) {
		issued, err := backend.CreateToken(ctx, "alice", roomlog.TokenOptions{})
		return issued.Token, err
	})
	game := client.Game(token, roomlog.GameOptions{CampaignID: "demo", Cursor: &roomlog.GameCursor{}})
	id := fmt.Sprint("door-", os.Getpid())
	if _, err := game.Send("I open the door.", id); err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	err := game.Run(ctx, func(event roomlog.Event) {
		switch e := event.(type) {
		case roomlog.GameMessage:
			fmt.Printf("%d %s: %s\n", e.SequenceID, e.Actor.DisplayName, e.Body)
			if e.ClientMessageID == id {
				stop()
			}
		case roomlog.Reconnecting:
			log.Print(e.Err)
		}
	})
	if !errors.Is(err, context.Canceled) {
		log.Fatal(err)
	}
}
