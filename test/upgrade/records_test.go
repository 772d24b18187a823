package upgrade_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/seal"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/test/internal/frozen"
)

func got[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func admit(at *eventlog.Position, r frozen.Record) (eventlog.Entry, eventlog.Verdict, error) {
	return at.Admit(r.Partition, r.Offset, eventlog.Raw{Key: []byte(r.Key), Header: r.Header, Value: r.Value})
}

func holdsEvents(r frozen.Record) bool {
	return r.Holds != frozen.Claim && r.Holds != frozen.Fenced && r.Holds != frozen.Foreign
}

func TestFrozenRecordsReadAsTheyDid(t *testing.T) {
	for _, f := range frozen.Formats(t, checkout) {
		records := f.Records(t)
		positions := make([]eventlog.Position, records[len(records)-1].Partition+1)
		for _, r := range records {
			entry, verdict, err := admit(&positions[r.Partition], r)
			var holds []string
			switch {
			case err != nil:
				t.Fatal(err)
			case verdict == eventlog.Foreign:
				holds = []string{frozen.Foreign}
			case verdict == eventlog.Skipped:
				holds = []string{frozen.Fenced}
			case entry.IsClaim() && int(got(entry.Claim()).Partitions) == len(positions):
				holds = []string{frozen.Claim}
			default:
				rec := got(entry.Record())
				for _, e := range rec.Events {
					holds = append(holds, domain.EventType(e))
				}
				if stream := domain.StreamOf(rec.TenantId, rec.Events[0]); stream.Key() != r.Key || stream.Slot().Partition(len(positions)) != r.Partition {
					t.Errorf("%s: %s of partition %d is now %s of slot %d", f.Name(), r.Key, r.Partition, stream.Key(), stream.Slot())
				}
			}
			if got := strings.Join(holds, " "); got != r.Holds {
				t.Errorf("%s, partition %d, offset %d: read %q, want %q", f.Name(), r.Partition, r.Offset, got, r.Holds)
			}
		}
	}
}

// The schema is the format's own, so a type that is added later is asked only of later formats.
func TestFrozenLogsHaveEveryTypeOfTheirFormat(t *testing.T) {
	for _, f := range frozen.Formats(t, checkout) {
		var image descriptorpb.FileDescriptorSet
		if err := prototext.Unmarshal([]byte(f.Text(t, frozen.Image)), &image); err != nil {
			t.Fatal(err)
		}
		files := got(protodesc.NewFiles(&image))
		find := func(name protoreflect.FullName) protoreflect.Descriptor {
			return got(files.FindDescriptorByName("roomlog.v1." + name))
		}
		missing := map[string]bool{frozen.Claim: true, frozen.Fenced: true, frozen.Foreign: true}
		bodies := find("Event.body").(protoreflect.OneofDescriptor).Fields()
		for i := range bodies.Len() {
			missing[string(bodies.Get(i).FullName())] = true
		}
		for _, enum := range []protoreflect.FullName{"StreamKind", "RoomKind", "MessageKind", "Role", "Standing"} {
			values := find(enum).(protoreflect.EnumDescriptor).Values()
			for i := 1; i < values.Len(); i++ { // the first is "unspecified"
				missing[string(values.Get(i).FullName())] = true
			}
		}
		for _, r := range f.Records(t) {
			if delete(missing, r.Holds); !holdsEvents(r) {
				continue
			}
			visit(t, r.Value, dynamicpb.NewMessage(find("Record").(protoreflect.MessageDescriptor)), func(field protoreflect.FieldDescriptor, v protoreflect.Value) {
				if delete(missing, string(field.FullName())); field.Enum() != nil {
					delete(missing, string(field.Enum().Values().ByNumber(v.Enum()).FullName()))
				}
			})
		}
		if len(missing) > 0 {
			t.Errorf("the log of %s lacks %v", f.Name(), slices.Sorted(maps.Keys(missing)))
		}
	}
}

func TestFrozenSecretsOpen(t *testing.T) {
	for _, f := range frozen.Formats(t, checkout) {
		settings, opened := map[string]string{}, map[string]bool{}
		for _, line := range f.Lines(t, frozen.Settings) {
			key, value, _ := strings.Cut(line, "=")
			settings[key] = value
		}
		keyring := got(seal.NewKeyring(settings["ROOMLOG_ENCRYPTION_KEY"], settings["ROOMLOG_OLD_ENCRYPTION_KEYS"]))
		for _, r := range f.Records(t) {
			if rec := new(pb.Record); holdsEvents(r) {
				visit(t, r.Value, rec, func(_ protoreflect.FieldDescriptor, v protoreflect.Value) {
					if m, ok := v.Interface().(protoreflect.Message); ok {
						if sealed, ok := m.Interface().(*pb.Sealed); ok {
							opened[got(keyring.Open(rec.TenantId, sealed))] = true
						}
					}
				})
			}
		}
		if got, want := slices.Sorted(maps.Keys(opened)), slices.Sorted(slices.Values(f.Lines(t, frozen.Secrets))); !slices.Equal(got, want) {
			t.Errorf("%s: opened %q, want %q", f.Name(), got, want)
		}
	}
}

// visit decodes a message, and tells of each field that is set in it, at any depth.
func visit(t *testing.T, data []byte, m proto.Message, found func(protoreflect.FieldDescriptor, protoreflect.Value)) {
	err := proto.Unmarshal(data, m)
	if err == nil {
		err = protorange.Range(m.ProtoReflect(), func(path protopath.Values) error {
			if last := path.Index(-1); last.Step.Kind() == protopath.FieldAccessStep {
				found(last.Step.FieldDescriptor(), last.Value)
			}
			return nil
		})
	}
	if err != nil {
		t.Fatal(err)
	}
}
