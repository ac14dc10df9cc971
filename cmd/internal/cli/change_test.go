package cli

import (
	"strings"
	"testing"
)

func TestAChangeIsOneHarmlessLine(t *testing.T) {
	for _, c := range []struct {
		change     Change
		text, json string
	}{
		{Change{Added, "a b/é<"}, `+ a b/é<`, `{"change":"added","path":"a b/é<"}`},
		{Change{Changed, "a\n- b"}, `~ "a\n- b"`, `{"change":"changed","path":"a\n- b"}`},
		{Change{Removed, "\x1b[2J\x7f\u009b"}, `- "\x1b[2J\x7f\u009b"`, `{"change":"removed","path":"\u001b[2J\u007f\u009b"}`},
		{Change{Added, "\u202e\U000e0041"}, `+ "\u202e\U000e0041"`, `{"change":"added","path":"\u202e\udb40\udc41"}`},
		{Change{Added, "\xff"}, `+ "\xff"`, `{"change":"added","path":"\ufffd","path_base64":"/w=="}`},
		{Change{Added, `"a"`}, `+ "\"a\""`, `{"change":"added","path":"\"a\""}`},
	} {
		for asJSON, want := range map[bool]string{false: c.text, true: c.json} {
			var got strings.Builder
			err := c.change.Write(&got, asJSON)
			if err != nil || got.String() != want+"\n" {
				t.Errorf("got %q (%v), want %q", got.String(), err, want)
			}
		}
	}
}
