package load

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Shape is the size of a workload. With neither Rate nor InFlight, nothing is sent.
type Shape struct {
	Rooms    int `json:"rooms"`
	RoomSize int `json:"room_size"`
	// Rate is the sends a second over all rooms, whether or not the server keeps up.
	Rate int `json:"rate,omitempty"`
	// InFlight is the sends that each room keeps under way.
	InFlight int `json:"in_flight,omitempty"`
	// Churn is the sockets a second that hang up and resume. It needs a Roomlog, and rooms of 2 or more.
	Churn int `json:"churn,omitempty"`
}

// Workload is a shape with a name.
type Workload struct {
	Name string `json:"workload"`
	Shape
}

// The hardest come last, so that the merges which they leave a store with disturb no other.
var workloads = []Workload{
	{"idle", Shape{Rooms: 1000, RoomSize: 10}},
	{"fanout", Shape{Rooms: 1, RoomSize: 1000, Rate: 60}},
	{"rooms", Shape{Rooms: 500, RoomSize: 4, Rate: 3000}},
	{"storm", Shape{Rooms: 1, RoomSize: 1000, InFlight: 32}},
	{"flood", Shape{Rooms: 200, RoomSize: 2, InFlight: 16}},
}

// JVMWarmUp makes many small requests of Apache Kafka, whose code is interpreted until it has run for a while.
var JVMWarmUp = Workload{Shape: Shape{Rooms: 64, RoomSize: 1, InFlight: 1}}

// WorkloadNames lists the standard workloads.
func WorkloadNames() (names []string) {
	for _, w := range workloads {
		names = append(names, w.Name)
	}
	return names
}

// Workloads returns the named standard workloads. A size that is not 0 replaces theirs, if they have it.
func Workloads(names []string, sizes Shape) ([]Workload, error) {
	const most = 1_000_000
	if all := []int{sizes.Rooms, sizes.RoomSize, sizes.Rate, sizes.InFlight}; slices.Min(all) < 0 || slices.Max(all) > most {
		return nil, fmt.Errorf("a size must be from 1 to %d", most)
	}
	if len(names) == 0 {
		return nil, errors.New("name at least one workload")
	}
	var chosen []Workload
	for _, name := range names {
		i := slices.Index(WorkloadNames(), name)
		if i < 0 {
			return nil, fmt.Errorf("there is no workload %q: choose from %s", name, strings.Join(WorkloadNames(), ", "))
		}
		w := workloads[i]
		for own, given := range map[*int]int{&w.Rooms: sizes.Rooms, &w.RoomSize: sizes.RoomSize, &w.Rate: sizes.Rate, &w.InFlight: sizes.InFlight} {
			if *own != 0 && given != 0 {
				*own = given
			}
		}
		if err := CheckFileLimit(w.Sockets()); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		chosen = append(chosen, w)
	}
	return chosen, nil
}

// Sockets returns how many the shape opens.
func (s Shape) Sockets() int { return s.Rooms * s.RoomSize }

// Idle reports whether nothing is sent.
func (s Shape) Idle() bool { return s.Rate == 0 && s.InFlight == 0 }
