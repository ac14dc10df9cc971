// Package quick makes system calls on sockets that never block, without telling the
// runtime. To tell it wakes its monitor thread, which costs a server that is often
// idle more than the calls do. It is for Linux.
package quick
