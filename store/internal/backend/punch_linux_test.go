package backend

import (
	"bytes"
	"os"
	"testing"
)

func TestPunchSparesAFileWithAnotherName(t *testing.T) {
	const part = 1 << 20
	ctx, d, data := t.Context(), NewDir(t.TempDir()), bytes.Repeat([]byte{1}, 3*part)
	want(t, Save(ctx, d, "a", 0, data), nil)
	want(t, os.Link(d.path("a"), d.path("backup")), nil)
	holes := []Range{{part, 2 * part}}
	if must(d.Punch("a", holes)) != 0 || !bytes.Equal(must(d.Load(ctx, "backup", 3*part)), data) {
		t.Error("a backup has been changed")
	}
	want(t, d.Remove(ctx, "backup"), nil)
	if must(d.Punch("a", holes)) == 0 {
		t.Skip("this file system gives no space back")
	}
	if clear(data[part : 2*part]); !bytes.Equal(must(d.Load(ctx, "a", 3*part)), data) {
		t.Error("other bytes than those of the hole have changed")
	}
}
