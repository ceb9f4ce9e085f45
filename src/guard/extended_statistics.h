/* Keeps what CREATE STATISTICS has gathered on hidden rows' values out of row estimates. */
#ifndef ACL_SEARCH_EXTENDED_STATISTICS_H
#define ACL_SEARCH_EXTENDED_STATISTICS_H

extern void extended_statistics_init(void);

#endif
