package span

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/iotest"
)

// A text is a Source that records what it is asked for.
type text struct {
	content string
	asked   [][]Range
}

func (t *text) Size() int64 { return int64(len(t.content)) }

func (t *text) ReadRanges(_ context.Context, w io.Writer, ranges ...Range) error {
	t.asked = append(t.asked, ranges)
	for _, r := range ranges {
		if _, err := io.WriteString(w, t.content[min(r.From, t.Size()):min(r.To, t.Size())]); err != nil {
			return err
		}
	}
	return nil
}

func TestRanges(t *testing.T) {
	for i, c := range []struct{ got, want Range }{
		{At(3, 4), Range{3, 7}},
		{At(3, End), From(3)},
		{At(End, 1), Range{End, End}},
		{All().Intersect(At(3, 4)), Range{3, 7}},
		{From(5).Intersect(At(3, 4)), Range{5, 7}},
		{From(9).Intersect(At(3, 4)), Range{9, 9}},
	} {
		if c.got != c.want {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
}

func TestSection(t *testing.T) {
	const content = "abcdefghijklmnopqrstuvwxyz"
	if err := iotest.TestReader(Section(t.Context(), &text{content: content}), []byte(content)); err != nil {
		t.Error(err)
	}
}

func TestGatherReadsEachByteOnce(t *testing.T) {
	source := &text{content: "0123456789"}
	parts, err := Gather(t.Context(), source, At(7, 2), At(1, 3), At(5, 0), At(2, 1), At(4, 1))
	var got []string
	for _, part := range parts {
		got = append(got, string(part))
	}
	if err != nil || !slices.Equal(got, []string{"78", "123", "", "2", "4"}) {
		t.Errorf("got %q, %v", got, err)
	}
	if len(source.asked) != 1 || !slices.Equal(source.asked[0], []Range{{1, 5}, {7, 9}}) {
		t.Errorf("asked for %v", source.asked)
	}
	if _, err := Gather(t.Context(), source, At(8, 3)); !errors.Is(err, ErrSize) {
		t.Errorf("a range past the end gave %v", err)
	}
}
