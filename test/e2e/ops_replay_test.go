package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestOpsReplayPrintsAndFollowsARoom(t *testing.T) {
	t.Parallel()
	_, n := harness.Shared(t)
	tenant := n.NewTenant(t)
	_, room := tenant.Campaign("quest", "ann")
	tenant.As("ann").Send(room, "one")
	tenant.As("ann").Send(room, opsOddText)
	command := "replay --tenant " + tenant.ID + " --room " + room
	lines := func(p *harness.Process) (events []gjson.Result) {
		for line := range strings.Lines(p.Stdout()) {
			events = append(events, gjson.Parse(line))
		}
		return events
	}

	all := lines(n.Cluster.Run(t, 0, command))
	equal(t, len(all), 3)
	equal(t, all[0].Get("[version,type,partition]").Raw, fmt.Sprintf(`[1,"room.created",%d]`, harness.PartitionOf(domain.RoomStream(tenant.ID, room))))
	equal(t, []any{all[2].Get("seq"), all[2].Get("content")}, []any{2, opsOddText})

	following := n.Cluster.Spawn(t, strings.Fields(command+" --follow --from-offset "+all[2].Get("offset").Raw)...)
	eventually(t, "the replay has reached the end", func() bool { return len(lines(following)) == 1 })
	tenant.As("ann").Send(room, "three")
	eventually(t, "the replay has followed", func() bool { return len(lines(following)) == 2 })
	equal(t, following.Stop(), 0)
	equal(t, lines(following)[1].Get("content"), "three")

	n.Cluster.Run(t, 1, "replay --tenant another --follow --room "+room, "room not found")
	n.Cluster.Run(t, 1, command+" --from-seq 1 --since 5m", "from-seq", "since")
	n.Cluster.Run(t, 1, command+" --since yesterday", "is no time")
}
