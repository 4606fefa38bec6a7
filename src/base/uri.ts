/** True for a place such as s3://bucket/folder or hdfs:/folder. One letter before the colon is a drive of Windows. */
export const isUri = (place: string): boolean => /^[a-z][\w+.-]+:\//i.test(place);
