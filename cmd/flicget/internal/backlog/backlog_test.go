package backlog

import (
	"context"
	"errors"
	"os"
	"testing"

	"github.com/flic-icn/flic/cmd/internal/cli"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestChangesAddUpUntilTheyAreSettled(t *testing.T) {
	parent := t.TempDir()
	for _, step := range []struct {
		added, changed, removed []string
		want                    string
		settle                  bool
	}{
		{want: ""},
		{added: []string{"a", "b\n"}, changed: []string{"c c"}, removed: []string{"d"}, want: "+ a\n+ \"b\\n\"\n~ c c\n- d\n"},
		{added: []string{"d"}, changed: []string{"a"}, removed: []string{"b\n"}, want: "~ d\n+ a\n- \"b\\n\"\n~ c c\n"},
		{want: "- \"b\\n\"\n+ a\n~ c c\n~ d\n", settle: true},
		{changed: []string{"a"}, want: "~ a\n"},
	} {
		b, err := Open(t.Context(), parent, "key", nil)
		check(t, err)
		check(t, b.Add(func(yield func(cli.Change, error) bool) {
			each := func(kind cli.ChangeKind, paths []string) {
				for _, path := range paths {
					yield(cli.Change{Kind: kind, Path: path}, nil)
				}
			}
			each(cli.Added, step.added)
			each(cli.Changed, step.changed)
			each(cli.Removed, step.removed)
		}))
		path, err := b.Give()
		check(t, err)
		got, err := os.ReadFile(path)
		check(t, errors.Join(err, os.Remove(path))) // as a command may
		if string(got) != step.want {
			t.Errorf("got %q, want %q", got, step.want)
		}
		if step.settle {
			check(t, b.Settle("work"))
		}
		if b.IsSettled("work") != step.settle || b.IsSettled("other work") {
			t.Errorf("with %q, settled is not %v", got, step.settle)
		}
		b.Close()
	}
}

func TestOnlyOneHasABacklogOpen(t *testing.T) {
	parent := t.TempDir()
	first, err := Open(t.Context(), parent, "key", nil)
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Open(ctx, parent, "key", cancel); !errors.Is(err, context.Canceled) {
		t.Errorf("a second opening gave %v", err)
	}
	second, err := Open(t.Context(), parent, "key", first.Close)
	check(t, err)
	second.Close()
}
