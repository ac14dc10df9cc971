package access

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/windows"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func letEveryoneIn(t *testing.T, path string) {
	list, err := windows.SecurityDescriptorFromString("D:(A;OICI;FA;;;WD)")
	check(t, err)
	check(t, setList(path, list))
	if !letsEveryoneIn(t, path) {
		t.Fatal("the list was not set")
	}
}

func letsEveryoneIn(t *testing.T, path string) bool {
	list, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	check(t, err)
	return strings.Contains(list.String(), ";WD)")
}

func create(t *testing.T, dir, name string, mode fs.FileMode) *os.File {
	f, err := Create(filepath.Join(dir, name), mode)
	check(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

// privateDir is needed because Wine adds a folder's entries to any list that is set in it.
func privateDir(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "private")
	list, err := privateList("OICI")
	check(t, err)
	security := &windows.SecurityAttributes{SecurityDescriptor: list}
	security.Length = uint32(unsafe.Sizeof(*security))
	check(t, windows.CreateDirectory(windows.StringToUTF16Ptr(dir), security))
	return dir
}

func TestPrivateFileInOpenFolder(t *testing.T) {
	dir := t.TempDir()
	letEveryoneIn(t, dir)
	key, public := create(t, dir, "key", 0o600), create(t, dir, "key.pub", 0o644)
	if letsEveryoneIn(t, key.Name()) || !letsEveryoneIn(t, public.Name()) {
		t.Error("the lists do not follow the modes")
	}
}

func TestListIsPassedOn(t *testing.T) {
	dir := privateDir(t)
	old, next := create(t, dir, "old", 0o600), create(t, dir, "next", 0o644)
	letEveryoneIn(t, next.Name())
	info, err := old.Stat()
	check(t, err)
	rights, err := Of(old.Name(), info)
	check(t, err)
	check(t, rights.Give(next))
	if letsEveryoneIn(t, next.Name()) {
		t.Error("the file is more open than the one that it replaces")
	}
}

func TestShutOthersOut(t *testing.T) {
	dir := filepath.Join(privateDir(t), "data")
	check(t, os.Mkdir(dir, 0o777))
	letEveryoneIn(t, dir)
	check(t, ShutOthersOut(dir, nil))
	if letsEveryoneIn(t, dir) {
		t.Error("the folder is still open")
	}
}

func TestHonour(t *testing.T) {
	dir := privateDir(t)
	for _, mode := range []fs.FileMode{0o600, 0o660, 0o666} {
		path := create(t, dir, mode.String(), 0o666).Name()
		letEveryoneIn(t, path)
		check(t, Honour(path, mode))
		if letsEveryoneIn(t, path) != (mode == 0o666) {
			t.Errorf("the list does not follow the mode %v", mode)
		}
	}
}
