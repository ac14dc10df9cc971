package userdir

import "testing"

func TestFolders(t *testing.T) {
	t.Setenv("HOME", "/home/a")
	for _, c := range []struct{ variable, data, state string }{
		{"", "/home/a/.local/share/flic", "/home/a/.local/state/flic"},
		{"relative", "/home/a/.local/share/flic", "/home/a/.local/state/flic"},
		{"/elsewhere", "/elsewhere/flic", "/elsewhere/flic"},
	} {
		t.Setenv("XDG_DATA_HOME", c.variable)
		t.Setenv("XDG_STATE_HOME", c.variable)
		data, _ := Data()
		state, _ := State()
		if data != c.data || state != c.state {
			t.Errorf("with %q: got %s and %s, want %s and %s", c.variable, data, state, c.data, c.state)
		}
	}
}
