package backend

import "sync/atomic"

// Users counts those who share an open file, so that the last can close it. The
// zero value counts one: whoever opened the file.
type Users struct{ others atomic.Int32 }

// Join adds a user. It reports false if the last one has already left.
func (u *Users) Join() bool {
	for {
		n := u.others.Load()
		if n < 0 {
			return false
		}
		if u.others.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

// Leave removes a user, and reports whether it was the last.
func (u *Users) Leave() bool { return u.others.Add(-1) < 0 }
