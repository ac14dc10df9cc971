package access

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/windows"
)

// letsOthersIn looks for everyone, all users, and those who have logged on.
func letsOthersIn(t *testing.T, path string) bool {
	list, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		t.Fatal(err)
	}
	text := list.String()
	return strings.Contains(text, ";WD)") || strings.Contains(text, ";BU)") || strings.Contains(text, ";AU)")
}

func TestPrivateFileInOpenFolder(t *testing.T) {
	dir := t.TempDir()
	open, err := windows.SecurityDescriptorFromString("D:P(A;OICI;FA;;;WD)")
	if err == nil {
		err = setList(dir, open)
	}
	if err != nil {
		t.Fatal(err)
	}
	create := func(name string, mode fs.FileMode) *os.File {
		f, err := Create(filepath.Join(dir, name), mode)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = f.Close() })
		return f
	}
	key, public := create("key", 0o600), create("key.pub", 0o644)
	if letsOthersIn(t, key.Name()) || !letsOthersIn(t, public.Name()) {
		t.Fatal("the lists do not follow the modes")
	}

	info, _ := key.Stat()
	rights, err := Of(key.Name(), info)
	if err == nil {
		err = rights.Give(public)
	}
	if err != nil || letsOthersIn(t, public.Name()) {
		t.Errorf("the list %q was not passed on: %v", rights.acl, err)
	}
}
