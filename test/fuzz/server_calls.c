/* The rest of the server: errors, a UTF-8 database, and a file in memory. */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "fuzz.h"
#include "store/blob.h"

jmp_buf *on_refusal;
StringInfo temporary_file;
volatile sig_atomic_t InterruptPending;

static int error_code;

static void __attribute__((noreturn)) refuse(void)
{
	expect(on_refusal != NULL);
	longjmp(*on_refusal, 1);
}

void
report_corruption(Relation index, const char *format, ...)
{
	refuse();
}

bool
errstart(int elevel, const char *domain)
{
	error_code = 0;
	return true;
}

bool
errstart_cold(int elevel, const char *domain)
{
	return errstart(elevel, domain);
}

int
errcode(int sqlerrcode)
{
	return error_code = sqlerrcode;
}

/* Formats the text, so that ASan checks its arguments. */
#define MESSAGE_FUNCTION(name)                                                                     \
	int name(const char *fmt, ...)                                                                 \
	{                                                                                              \
		char text[256];                                                                            \
		va_list arguments;                                                                         \
		va_start(arguments, fmt);                                                                  \
		vsnprintf(text, sizeof(text), fmt, arguments);                                             \
		va_end(arguments);                                                                         \
		return 0;                                                                                  \
	}

MESSAGE_FUNCTION(errmsg)
MESSAGE_FUNCTION(errmsg_internal)
MESSAGE_FUNCTION(errdetail)
MESSAGE_FUNCTION(errhint)

/* No input may cause an error without a SQLSTATE. */
void
errfinish(const char *filename, int lineno, const char *funcname)
{
	expect(error_code != 0);
	refuse();
}

void
check_stack_depth(void)
{
}

int
GetDatabaseEncoding(void)
{
	return PG_UTF8;
}

char *
pg_client_to_server(const char *s, int len)
{
	if (pg_encoding_verifymbstr(PG_UTF8, s, len) != len)
		refuse();
	return unconstify(char *, s);
}

char *
pg_server_to_client(const char *s, int len)
{
	return unconstify(char *, s);
}

int
pg_mbcliplen(const char *mbstr, int len, int limit)
{
	return pg_encoding_verifymbstr(PG_UTF8, mbstr, Min(len, limit));
}

void
pq_sendbytes(StringInfo buf,
#if PG_VERSION_NUM >= 160000
			 const void *data,
#else
			 const char *data,
#endif
			 int datalen)
{
	appendBinaryStringInfo(buf, data, datalen);
}

uint32
checksum_bytes(const void *bytes, size_t size)
{
	return 0;
}

#if PG_VERSION_NUM >= 170000
ssize_t
FileWriteV(File file, const struct iovec *iov, int iovcnt, off_t offset, uint32 wait_event_info)
{
	appendBinaryStringInfo(temporary_file, iov->iov_base, (int) iov->iov_len);
	return (ssize_t) iov->iov_len;
}
#else
#if PG_VERSION_NUM >= 160000
int
FileWrite(File file, const void *buffer, size_t amount, off_t offset, uint32 wait_event_info)
#else
int
FileWrite(File file, char *buffer, int amount, off_t offset, uint32 wait_event_info)
#endif
{
	appendBinaryStringInfo(temporary_file, buffer, (int) amount);
	return (int) amount;
}
#endif
