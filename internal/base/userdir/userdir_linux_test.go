package userdir

import (
	"os/user"
	"path/filepath"
	"testing"
)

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

func TestFoldersWithoutHome(t *testing.T) {
	account, err := user.Current()
	if err != nil {
		t.Skip("this user has no account:", err)
	}
	for _, variable := range []string{"HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"} {
		t.Setenv(variable, "")
	}
	data, _ := Data()
	state, _ := State()
	local := filepath.Join(account.HomeDir, ".local")
	if data != local+"/share/flic" || state != local+"/state/flic" {
		t.Errorf("got %s and %s, want both in %s", data, state, local)
	}
}
